"""When a bus may be tested and an array isolated. Nothing here sends anything."""

import numpy as np

from pvwarden.detect.fault_ratio import cfr_limit
from pvwarden.diagnose.causes import SHORTS
from pvwarden.events import AlarmEvent, Kind
from pvwarden.switching.state import Alarm, BusState, Trend
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.settings.switching import Bus
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S
from pvwarden_edge.wire.switching import is_current

FRESH_S = 15.0
"""Data further than this from the wall clock is a backlog, a replay or a wrong clock."""
PEER_WAIT_S = 5.0
"""Longest wait for the peers' word on whether a fault is external."""
GAP_S = 1000.0
"""A hole in the rows that breaks a suspicion. The slowest loggers write every 15 minutes."""
EXPLAINED_S = 7 * DAY_S
"""How long a verdict stands for, so that a chimney's daily shadow does not trip the bus daily."""

EXTERNAL_FAULT = "there is a fault on the bus or the grid"


def is_fresh(time: float, now: float) -> bool:
    return abs(now - time) <= FRESH_S


class Policy:
    def __init__(self, site: Site, bus: str, state: BusState) -> None:
        self.settings = site.buses.get(bus, Bus())
        self.specs = {name: site.specs[name] for name in site.arrays_on(bus)}
        self._state = state
        state.watches = {array: state.watches.get(array, Trend()) for array in self.specs}

    @property
    def has_external_fault(self) -> bool:
        return any(alarm.kind is Kind.EXTERNAL for alarm in self._state.alarms.values())

    def note_alarm(self, event: AlarmEvent, now: float) -> None:
        alarms = self._state.alarms
        earlier = alarms.pop(event.id, None)
        if event.state == "cleared" or event.array not in (None, *self.specs):
            return
        from_waveform = "trajectory" in event.methods
        alarm = alarms[event.id] = Alarm(
            array=event.array,
            kind=event.kind,
            onset=event.onset,
            from_waveform=from_waveform,
            strings=event.strings,
            struck_again=event.evidence.get("struck_again", ""),
        )
        critical = event.kind.severity == "critical"
        if critical:
            alarm.look_alikes = sorted({*event.evidence.get("look_alikes", ())} - SHORTS)
        testable = critical or event.kind is Kind.OPEN_CIRCUIT
        is_sure = critical and not alarm.look_alikes
        if earlier:
            alarm.wants_test, alarm.test_after = earlier.wants_test and testable, earlier.test_after
            alarm.isolate_by = earlier.isolate_by if is_sure else None
            alarm.isolation_decided, alarm.struck_at = earlier.isolation_decided, earlier.struck_at
        is_news = earlier.kind is not event.kind if earlier else event.state == "raised"
        # A short from a backlog is too old to isolate on, but a test shows whether it still stands.
        fresh = is_fresh(event.time, now)
        struck_again = earlier is not None and earlier.struck_again != alarm.struck_again
        is_untested = is_news and "fd_acb" not in event.methods
        if testable and (critical or fresh) and (is_untested or (struck_again and not is_sure)):
            alarm.wants_test, alarm.test_after = True, 0.0 if fresh else now
        if is_sure and from_waveform and (struck_again or not alarm.isolation_decided):
            alarm.isolation_decided = True
            is_new = (earlier or event.state == "raised") and "fd_acb" not in event.methods
            if (is_new or struck_again) and fresh:
                alarm.struck_at = event.time if struck_again else event.onset
                known = event.evidence.get("external_ruled_out") is True
                alarm.isolate_by = now if known else now + PEER_WAIT_S

    def note_rows(
        self, array: str, time: Floats, i: Floats, light: Floats, suspect: Flags, now: float
    ) -> None:
        watch, spec = self._state.watches[array], self.specs[array]
        fresh = np.abs(now - time) <= FRESH_S
        if not fresh.any():
            return
        time, suspect = time[fresh], suspect[fresh]
        if not suspect.all() or abs(time[0] - watch.time) > GAP_S:
            watch.suspect_since = None
        if suspect[-1] and watch.suspect_since is None:
            clear = np.flatnonzero(~suspect)
            watch.suspect_since = float(time[clear[-1] + 1 if len(clear) else 0])
        watch.time = float(time[-1])
        watch.light = float(np.nan_to_num(light[fresh][-1]))
        current = float(i[fresh][-1]) / (spec.strings * spec.rated_current)
        watch.current = current if np.isfinite(current) else None

    def take_due_isolations(self, now: float) -> list[tuple[str, str]]:
        """The faults, as a name and an array, that are now known not to be external.

        A fault that comes back keeps its alarm's id, but the box obeys each order only once. So the
        name holds the time too.
        """
        due = []
        for id, alarm in self._state.alarms.items():
            if alarm.isolate_by is None or alarm.array is None:
                continue
            if self.has_external_fault or not is_fresh(alarm.isolate_by, now):
                alarm.isolate_by = None
            elif now >= alarm.isolate_by or self._peers_have_spoken(alarm, now):
                alarm.isolate_by = None
                due.append((f"{id}/{alarm.struck_at:.4f}", alarm.array))
        return due

    def suspects(self, now: float) -> dict[str, float]:
        """The arrays that call for a test now, with the onset of their trouble."""
        onsets = {
            array: watch.suspect_since
            for array, watch in self._state.watches.items()
            if watch.suspect_since is not None
            and watch.time - watch.suspect_since >= self.settings.suspect_s
            and is_fresh(watch.time, now)
            and now >= watch.explained_until
        }
        for alarm in self._state.alarms.values():
            watch = self._state.watches.get(alarm.array or "")
            if alarm.array and alarm.wants_test and watch and watch.time >= alarm.test_after:
                onsets[alarm.array] = alarm.onset
        return {array: onset for array, onset in onsets.items() if self.may_sample(array)}

    def doubted(self) -> dict[str, float]:
        """The arrays under suspicion for however short a time, with its onset."""
        watches = self._state.watches.items()
        return {a: watch.suspect_since for a, watch in watches if watch.suspect_since is not None}

    def may_sample(self, array: str) -> bool:
        position = self._state.position
        place = position.arrays.get(array) if position else None
        return not (place and place.isolation and not place.isolation.allows_test)

    def obstacle(self, now: float) -> str | None:
        """Why no test can begin, whoever asks."""
        watches = self._state.watches.values()
        lights = [watch.light for watch in watches if is_fresh(watch.time, now)]
        if self.has_external_fault:
            return EXTERNAL_FAULT
        if not lights:
            return "no fresh readings arrive"
        if max(lights) < self.settings.min_light:
            return f"the light is under {self.settings.min_light:.0%} of full sun"
        return None

    def box_obstacle(self, now: float) -> str | None:
        position = self._state.position
        if position is None or not is_current(position, now):
            return "the box is silent"
        if position.test:
            return "the box is in another test"
        if position.problems:
            return f"the box has a problem: {'; '.join(position.problems)}"
        rest_s = self.settings.box.rest_s if self.settings.box else 0
        if any(abs(now - time) < rest_s for time in position.tests):
            return f"the resistor cools for {rest_s:g} s from the start of the last test"
        return None if position.breaker_closed else "the breaker is open"

    def rationing(self, now: float) -> str | None:
        """Why no automatic test can begin. The box's own count outlives a lost snapshot."""
        position = self._state.position
        for times in (self._state.tests, position.tests if position else ()):
            if any(abs(now - time) < self.settings.cool_down_s for time in times):
                return "the last test was too recent"
            if sum(abs(now - time) < DAY_S for time in times) >= self.settings.tests_per_day:
                return f"the cap of {self.settings.tests_per_day} tests a day is reached"
        return None

    def count_test(self, now: float) -> None:
        self._state.tests = [*(t for t in self._state.tests if abs(now - t) < DAY_S), now]

    def explain(self, array: str, until: float) -> None:
        """Ask for no further test on account of what is known of this array."""
        watch = self._state.watches.get(array, Trend())
        watch.explained_until, watch.suspect_since = until, None
        for alarm in self.alarms_of(array):
            alarm.wants_test = False

    def alarms_of(self, array: str) -> list[Alarm]:
        return [alarm for alarm in self._state.alarms.values() if alarm.array == array]

    def carrying(self, now: float) -> list[str]:
        """The arrays with too much current, beside their peers', to lack a string."""
        currents = {
            array: watch.current
            for array, watch in self._state.watches.items()
            if watch.current and watch.current > 0 and is_fresh(watch.time, now)
        }
        best = max(currents.values(), default=0)
        return [a for a, i in currents.items() if i > best * cfr_limit(self.specs[a].strings)]

    def _peers_have_spoken(self, alarm: Alarm, now: float) -> bool:
        peers = [watch for array, watch in self._state.watches.items() if array != alarm.array]
        return all(peer.time > alarm.struck_at for peer in peers if is_fresh(peer.time, now))
