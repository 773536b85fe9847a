"""Blocks that are already in order of time, as a source."""

from collections.abc import Iterable

from bytewax.inputs import DynamicSource, StatelessSourcePartition

from pvwarden_edge.block import Block


class BatchSource(DynamicSource[Block]):
    """Each batch is a stretch of time. For one worker."""

    def __init__(self, batches: Iterable[list[Block]]) -> None:
        self._batches = batches

    def build(self, step_id: str, worker_index: int, worker_count: int) -> "_Partition":
        return _Partition(self._batches)


class _Partition(StatelessSourcePartition[Block]):
    def __init__(self, batches: Iterable[list[Block]]) -> None:
        self._batches = iter(batches)

    def next_batch(self) -> list[Block]:
        return next(self._batches)
