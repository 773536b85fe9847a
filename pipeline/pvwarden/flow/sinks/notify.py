"""Hands the outputs to the notifier, and has it store them before each commit."""

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.notify.notifier import Notifier


class NotifySink(FixedPartitionedSink[object, None]):
    """In a cluster, all processes but one have no notifier."""

    def __init__(self, notifier: Notifier | None) -> None:
        self._notifier = notifier

    def list_parts(self) -> list[str]:
        return ["notify"] if self._notifier else []

    def build_part(
        self, step_id: str, for_part: str, resume_state: None
    ) -> StatefulSinkPartition[object, None]:
        assert self._notifier
        return _Partition(self._notifier)


class _Partition(StatefulSinkPartition[object, None]):
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def write_batch(self, values: list[object]) -> None:
        self._notifier.take(values)

    def snapshot(self) -> None:
        self._notifier.save()
