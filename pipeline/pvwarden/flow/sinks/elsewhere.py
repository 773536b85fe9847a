"""Stands in for a sink that another process of the cluster runs."""

from typing import NoReturn

from bytewax.outputs import FixedPartitionedSink


class ElsewhereSink(FixedPartitionedSink[object, None]):
    """Bytewax sends a sink's items to the process that lists its partition. This lists none."""

    def list_parts(self) -> list[str]:
        return []

    def build_part(self, step_id: str, for_part: str, resume_state: None) -> NoReturn:
        raise AssertionError(f"{step_id} has no partition in this process")
