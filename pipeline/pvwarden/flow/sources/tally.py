"""Counts and logs what the source refuses, without flooding the log."""

import logging
import math
import threading
import time
from collections import Counter

from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.refusal import Cause, Refusal

log = logging.getLogger(__name__)

QUIET_S = 60.0
"""Each cause is logged at most once in this time, and stays a problem for as long."""


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter(messages=0, resend_requests=0, repeats=0)
        self._refused = dict.fromkeys(Cause, 0)
        self._latest: dict[Cause, tuple[float, str]] = {}
        self._logged_at = dict.fromkeys(Cause, -math.inf)
        self._lock = threading.Lock()

    def refuse(self, topic: str, error: InputError) -> None:
        cause = error.cause if isinstance(error, Refusal) else Cause.MALFORMED
        text = str(error) if str(error).startswith(topic) else f"{topic:.160}: {error}"
        line, now = text[:400] if text.isprintable() else ascii(text[:400]), time.monotonic()
        with self._lock:
            self._refused[cause] += 1
            self._latest[cause] = now, line
            if now - self._logged_at[cause] >= QUIET_S:
                self._logged_at[cause] = now
                log.warning("refused (%s, %d so far) %s", cause, self._refused[cause], line)

    def fields(self) -> dict[str, float]:
        refused = {f"refused_{cause}": count for cause, count in self._refused.items()}
        fields = {**self.counts, "refused": sum(refused.values()), **refused}
        return {name: float(count) for name, count in fields.items()}

    def problems(self) -> dict[str, str]:
        with self._lock:
            since = time.monotonic() - QUIET_S
            return {cause.value: line for cause, (at, line) in self._latest.items() if at > since}
