"""What a burst shows: the trajectory's state decides, and what it lacks is added after it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from pvwarden.detect import trajectory
from pvwarden.detect.burst import Burst, Windows, per_unit
from pvwarden.detect.fault_ratio import strings_open
from pvwarden.detect.rates import (
    FIRST_S,
    MAX_CURRENT,
    MIN_CURRENT,
    Fall,
    falls,
    light,
    voltage_rate,
)
from pvwarden.detect.trajectory import State, Thresholds, aged
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.site import ArraySpec

Pattern = Literal[
    "short",
    "resistive_short",
    "unconfirmed_short",
    "array_step",
    "open",
    "open_or_short",
    "contact",
    "bridge",
    "unconfirmed_bridge",
    "pole",
    "unconfirmed_pole",
    "collapse",
]

_CELL_TO_CELL = (State.CELL_TO_CELL_HIGH, State.CELL_TO_CELL_LOW)
_STRING_TO_STRING = (State.STRING_TO_STRING_HIGH, State.STRING_TO_STRING_LOW)
_POLE_TO_POLE = (State.POLE_TO_POLE_HIGH, State.POLE_TO_POLE_LOW)
_HIGH = (State.CELL_TO_CELL_HIGH, State.STRING_TO_STRING_HIGH)

_MIN_VOLTAGE = 0.4
"""p.u. An array that stood lower before the onset is recovering."""
_RECOVERING = 0.1
"""p.u. So is one whose voltage was moving by more."""
_LOWEST_SCAN = 0.4
"""Share of its voltage down to which a converter may pull an array, to search for its peak."""
_PULLS_DOWN = 0.25
"""p.u. So large a loss of current must show in the voltage."""
_DIODE_V = 1.5
"""The most that a blocking diode drops, and so what any string loses when it stops."""
_SIGMAS = 4.0
"""A second sensor confirms a fault when it moves by so many times its noise."""


@dataclass(frozen=True)
class Transient:
    pattern: Pattern
    onset: float
    time: float
    strings: tuple[int, ...] = ()
    """Those that lost current, and in a bridge the one that gained it last."""
    evidence: dict[str, Any] = field(default_factory=dict)

    @property
    def may_be_a_scan(self) -> bool:
        """Of a collapse: whether a converter that searches for its peak would give the same."""
        shallow = self.evidence["v_after"] > _LOWEST_SCAN * self.evidence["v_before"]
        return bool(shallow and self.evidence["current_flows"])


def judge(block: Block, spec: ArraySpec) -> Transient | None:
    """None for all that is no fault: noise, clouds, shade, the converter, switching, a repair."""
    burst = per_unit(block, spec)
    if burst is None or (block.column("switched") > 0).any() or not _was_producing(burst):
        return None
    scan = None
    for fall in falls(burst, spec):
        state, evidence = _state(burst, fall, spec)
        strings = tuple(burst.strings[row] for row in fall.losers)
        pattern: Pattern | None = None
        if state in _POLE_TO_POLE:
            pattern, strings = _across_the_poles(burst, fall, spec), ()
        elif state in _CELL_TO_CELL + _STRING_TO_STRING and not strings:
            pattern = _in_an_unknown_string(burst, fall, spec)
        elif state in _CELL_TO_CELL:
            pattern = _in_a_string(burst, fall, state, spec)
        elif state in _STRING_TO_STRING:
            pattern = _between_strings(burst, fall, state, spec)
            if pattern in ("bridge", "unconfirmed_bridge"):
                strings += (burst.strings[int(fall.di[: len(burst.strings)].argmax())],)
        if pattern:
            onset, end = float(burst.time[fall.onset.sample]), float(burst.time[-1])
            evidence |= _figures(burst, fall, pattern, spec)
            transient = Transient(pattern, onset, end, strings, evidence)
            if pattern != "collapse" or not transient.may_be_a_scan:
                return transient
            scan = transient
    return scan


def _was_producing(burst: Burst) -> bool:
    ends, v = burst.ends(), burst.v
    if v is not None and (ends.level(v) < _MIN_VOLTAGE or ends.drift(v) > _RECOVERING):
        return False
    return MIN_CURRENT < ends.level(burst.i) < MAX_CURRENT


def _state(burst: Burst, fall: Fall, spec: ArraySpec) -> tuple[State, dict[str, Any]]:
    """The trajectory's answer, and the rates and thresholds behind it."""
    limits, dv = spec.limits, [0.0]
    i_th = limits.i_th * light(burst, spec)
    evidence: dict[str, Any] = {"di": float(max(fall.di, key=abs)), "i_th": i_th}
    v_th2 = math.inf if _is_solid(burst, fall, spec) else -math.inf
    if burst.v is not None:
        own = [burst.string_v.get(burst.strings[row], burst.v) for row in fall.losers]
        dv = [voltage_rate(burst, voltage, fall.onset.sample) for voltage in (burst.v, *own)]
        if fall.signal == "voltage":
            dv.append(-fall.size / FIRST_S)
        evidence |= {"dv": min(dv), "v_th1": limits.v_th1}
        if limits.v_th2 is not None:
            v_th2 = evidence["v_th2"] = aged(limits.v_th2, spec.age_years)
    di, di_array = fall.di, abs(evidence["di"])
    if not fall.onset.abrupt and fall.signal in ("string", "array"):
        # The paper tells a resistive short from shade by the sign of the array's rate, which
        # depends on the converter. Here the rise time gives that sign, and a ramp is never high.
        di, di_array, v_th2 = di.clip(max=0), -di_array, -math.inf
    state = trajectory.classify(dv, di, di_array, Thresholds(limits.v_th1, i_th, v_th2))
    return state, evidence | {"trajectory_state": int(state)}


def _is_solid(burst: Burst, fall: Fall, spec: ArraySpec) -> bool:
    """What `v_th2` marks in the paper: a string stops conducting, or the array collapses."""
    if fall.losers:
        return _has_stopped(burst, fall, spec) or fall.windows.final(_current(burst, fall)) < 0
    if fall.signal == "array":
        return fall.size >= fall.windows.level(burst.i) / spec.strings
    return fall.signal == "voltage"


def _current(burst: Burst, fall: Fall) -> Floats:
    """That of the string that fell most, or else the array's."""
    current: Floats = burst.string_i[fall.losers[0]] if fall.losers else burst.i
    return current


def _has_stopped(burst: Burst, fall: Fall, spec: ArraySpec) -> bool:
    windows, current = fall.windows, _current(burst, fall)
    first = burst.across(fall.onset.sample, FIRST_S)
    # A slow sensor still shows a little of the current that was.
    nothing = max(0.015, spec.limits.dead_share * windows.level(current))
    left, last = windows.final(current), burst.ends().final(current)
    # A shorted string may settle near zero by chance, but only after taking current in.
    return -nothing < left and min(left, last) < nothing and first.final(current) > -2 * nothing


def _in_a_string(burst: Burst, fall: Fall, state: State, spec: ArraySpec) -> Pattern | None:
    """The trajectory takes an open string, a bad contact and a failed sensor all for a short."""
    windows, lost = fall.windows, fall.size * len(fall.losers)
    confirmed = _voltage_dips(burst, fall)
    if burst.has_array_sensor and len(burst.strings) == spec.strings:
        surplus = burst.i * spec.strings - burst.string_i.sum(axis=0)
        unseen, doubt = windows.step(surplus), _SIGMAS * windows.noise(surplus)
        if unseen > max(0.7 * lost, doubt):
            return None  # The array's sensor still sees the current.
        confirmed |= unseen < lost - doubt
    stopped = _has_stopped(burst, fall, spec)
    if _rises_over_its_array(burst, fall, spec):
        return "open" if stopped else "contact"
    if stopped:
        if not spec.blocking_diodes:
            return "open"
        # Behind a diode, a shorted string keeps most of its voltage, but less than the array's.
        voltage = burst.string_v.get(burst.strings[fall.losers[0]])
        if voltage is None or burst.v is None or windows.final(voltage) < 0.05:
            return "open_or_short"
        if not _sinks(windows, voltage - burst.v, _DIODE_V / burst.volts):
            return "resistive_short" if confirmed else "unconfirmed_short"
        confirmed = True
    if not confirmed:
        return "unconfirmed_short"
    solid = state in _HIGH and _is_solid(burst, fall, spec)
    return "short" if solid else "resistive_short"


def _between_strings(burst: Burst, fall: Fall, state: State, spec: ArraySpec) -> Pattern | None:
    """The trajectory takes any string that gains more than the rest for one end of a bridge."""
    alone = _in_a_string(burst, fall, state, spec)
    if alone is None or _rises_over_its_array(burst, fall, spec):
        return alone
    if fall.gain_is_sure or alone == "short":
        return "bridge"
    return "open" if alone == "open" else "unconfirmed_bridge"


def _rises_over_its_array(burst: Burst, fall: Fall, spec: ArraySpec) -> bool:
    """Then the break or the resistance lies between the string's voltage sensor and the array."""
    voltage = burst.string_v.get(burst.strings[fall.losers[0]])
    if voltage is None or burst.v is None:
        return False
    difference, limits = voltage - burst.v, spec.limits
    noise = limits.noise_sigmas * fall.windows.noise(difference)
    return fall.windows.step(difference) > max(limits.min_step, noise)


def _in_an_unknown_string(burst: Burst, fall: Fall, spec: ArraySpec) -> Pattern | None:
    if _only_the_reading_stopped(burst, fall, spec):
        return None
    return "open_or_short" if _whole_strings(burst, fall, spec) else "array_step"


def _whole_strings(burst: Burst, fall: Fall, spec: ArraySpec) -> int:
    """How many strings' current the array has lost; 0 if that is no whole number."""
    share = fall.size / fall.windows.level(burst.i)
    count = strings_open(1 - share, spec.strings)
    return count if abs(share * spec.strings - count) < 0.15 else 0


def _across_the_poles(burst: Burst, fall: Fall, spec: ArraySpec) -> Pattern | None:
    """The trajectory takes a scan, a bus fault and a failed sensor for a short at the poles."""
    if fall.signal == "voltage":
        return "collapse"
    if _only_the_reading_stopped(burst, fall, spec):
        return None
    if _voltage_dips(burst, fall):
        return "pole"
    return None if fall.size > _PULLS_DOWN and fall.signal == "balance" else "unconfirmed_pole"


def _only_the_reading_stopped(burst: Burst, fall: Fall, spec: ArraySpec) -> bool:
    """With no current left and the voltage still there, it is a switch or the sensor."""
    windows, limits = fall.windows, spec.limits
    stopped = abs(windows.final(burst.i)) < limits.dead_share * windows.level(burst.i)
    return stopped and (burst.v is None or windows.step(burst.v) > -limits.min_step)


def _voltage_dips(burst: Burst, fall: Fall) -> bool:
    """Whether the array's voltage fell with the current, which no failing sensor makes it do."""
    if burst.v is None:
        return False
    onset, windows = fall.onset.sample, fall.windows
    lasting = _sinks(windows, burst.v) and windows.step(burst.v) < -0.03
    return lasting or any(_sinks(burst.across(onset, s), burst.v) for s in (FIRST_S / 2, FIRST_S))


def _sinks(windows: Windows, signal: Floats, by: float = 0.0) -> bool:
    return windows.step(signal) < -by - _SIGMAS * windows.noise(signal)


def _figures(burst: Burst, fall: Fall, pattern: Pattern, spec: ArraySpec) -> dict[str, Any]:
    windows, current = fall.windows, _current(burst, fall)
    level, final = windows.level(current), windows.final(current)
    amperes = spec.rated_current * (1 if fall.losers else spec.strings)
    figures: dict[str, Any] = {"i_before": level * amperes, "i_after": final * amperes}
    if pattern == "collapse":
        lost, figures["current_flows"] = level, final > level / 2
    else:
        lost = fall.size * max(len(fall.losers), 1)
        figures |= {"step": -fall.size, "step_limit": -fall.smallest}
        figures["share_after"] = 1 - fall.size / max(level, MIN_CURRENT)
    if fall.losers:
        levels, _ = windows.means(burst.string_i)
        peers = [float(own) for row, own in enumerate(levels) if row not in fall.losers]
        usual = max(median(peers), MIN_CURRENT)
        figures |= {"share_before": level / usual, "share_after": final / usual}
    elif pattern == "open_or_short":
        figures["strings_open"] = _whole_strings(burst, fall, spec)
    if burst.v is not None:
        volts = windows.level(burst.v) * burst.volts
        figures |= {"v_before": volts, "v_after": windows.final(burst.v) * burst.volts}
        figures["lost_w"] = lost * amperes * volts
    return figures
