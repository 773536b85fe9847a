"""Hands the outputs to the notifier, and has it store them before each commit."""

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.notify.notifier import Notifier


class NotifySink(FixedPartitionedSink[object, None]):
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def list_parts(self) -> list[str]:
        return ["notify"]

    def build_part(
        self, step_id: str, for_part: str, resume_state: None
    ) -> StatefulSinkPartition[object, None]:
        return _Partition(self._notifier)


class _Partition(StatefulSinkPartition[object, None]):
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def write_batch(self, values: list[object]) -> None:
        self._notifier.take(values)

    def snapshot(self) -> None:
        self._notifier.save()
