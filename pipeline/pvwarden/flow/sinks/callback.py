"""Hands every output to a function."""

from collections.abc import Callable

from bytewax.outputs import DynamicSink, StatelessSinkPartition

Keyed = tuple[str, object]


class CallbackSink(DynamicSink[Keyed], StatelessSinkPartition[Keyed]):
    def __init__(self, function: Callable[[object], None]) -> None:
        self._function = function

    def build(self, step_id: str, worker_index: int, worker_count: int) -> "CallbackSink":
        return self

    def write_batch(self, items: list[Keyed]) -> None:
        for _, output in items:
            self._function(output)
