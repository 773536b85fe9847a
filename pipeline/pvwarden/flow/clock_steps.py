"""Bytewax schedules by the wall clock, so a step back stalls it for as long as the step."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

STEP_S = 1.0
"""A shorter stall is not worth a new start."""
_LOOK_S = 0.25


class _Interruption(BaseException):
    """No `except Exception` in the dataflow may swallow it."""


class ClockWatch:
    def __init__(self) -> None:
        self.stepped_back_s = 0.0
        """The step that ended the last execution, or 0."""

    @contextmanager
    def ending_on_a_step(self) -> Iterator[None]:
        """A stalled flow calls no source, but Bytewax still lets a signal's handler end it."""
        self.stepped_back_s = 0.0
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        done = threading.Event()

        def interrupt(*_: object) -> None:
            if self.stepped_back_s and not done.is_set():
                raise _Interruption

        before = signal.signal(signal.SIGUSR2, interrupt)
        watch = threading.Thread(target=self._watch, args=[done], name="clock", daemon=True)
        watch.start()
        try:
            try:
                yield
            finally:
                done.set()
        except BaseException:  # Bytewax wraps the interruption in errors of its own.
            if not self.stepped_back_s:
                raise
        finally:
            watch.join()
            signal.signal(signal.SIGUSR2, before)

    def _watch(self, done: threading.Event) -> None:
        lead = _lead()
        while not done.wait(_LOOK_S):
            before, lead = lead, _lead()
            if before - lead >= STEP_S:
                self.stepped_back_s = before - lead
                _thread.interrupt_main(signal.SIGUSR2)
                return


def _lead() -> float:
    """Of the wall clock over the steady one. A pause between two readings only lessens it."""
    return max(time.time() - time.monotonic() for _ in range(3))
