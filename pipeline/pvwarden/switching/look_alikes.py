"""Tells a resistive short from a bad contact or a failed sensor, where a waveform could not.

On the samples alone, such a short passes for shade. But a waveform has shown that the loss came in
an instant, and neither a contact nor a sensor makes current flow while the array has no load.
"""

from collections.abc import Mapping
from statistics import median

from pvwarden.detect.fd_acb import OFFSET, Judgement
from pvwarden.events import Kind
from pvwarden.switching.state import Alarm
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.wire.switching import Point, Samples

BACKFEED = 0.2
"""Of a string's short-circuit current. Mismatch of 2 % in voltage drives back about 0.15."""
LEAK = 0.1
"""Of every string's short-circuit current, which they give although none leaves the array."""
CONTACT = 0.75
"""A string that takes less than this share of its neighbours' load has resistance added."""
LIT = 0.8
"""Of the best string's or peer's short-circuit current."""
STIFF = 0.85
"""Of the open-circuit voltage, on the lightest load. Shade deep enough to lower the open-circuit
voltage cannot carry that load."""
CONTACT_FOUND = "Added resistance"


def settle(
    array: str,
    alarm: Alarm,
    finding: Judgement,
    specs: Mapping[str, ArraySpec],
    samples: Mapping[str, Samples],
) -> Judgement | None:
    """What the samples say of an alarm from a waveform, if they say anything."""
    spec, own = specs[array], samples[array]
    if (unloaded := own.unloaded) is None:
        return None
    points = unloaded, own.near_open, own.near_short
    if all(len(point.strings) == spec.strings for point in points):
        found = _by_the_balance(alarm, unloaded, own.near_short)
        if found is None and finding.conclusive and spec.strings > 1 and not spec.blocking_diodes:
            found = _by_the_strings(alarm, *points)
        if found:
            return found
    peers = [
        theirs.unloaded.v
        for name, theirs in samples.items()
        if theirs.unloaded and _are_alike(spec, specs[name])
        if own.near_short.i > LIT * theirs.near_short.i
    ]
    limit = max(peers, default=0) * (1 - spec.limits.voltage_drop)
    if finding.conclusive and STIFF * unloaded.v < own.near_open.v and unloaded.v < limit:
        text = f"its open-circuit voltage is {unloaded.v:.1f} V, under the limit of {limit:.1f} V"
        return Judgement(Kind.SHORT_CIRCUIT, f"Short circuit: {text}.", isolates=True)
    return None


def _by_the_balance(alarm: Alarm, unloaded: Point, shorted: Point) -> Judgement | None:
    in_strings = sum(shorted.strings.values())
    if min(shorted.strings.values()) <= 0:
        return None
    missing, missing_shorted = sum(unloaded.strings.values()) - unloaded.i, in_strings - shorted.i
    all_flow = all(unloaded.strings.get(n, 0) > LEAK * i for n, i in shorted.strings.items())
    if all_flow and missing - abs(missing_shorted) > LEAK * in_strings:
        text = f"Short circuit: its strings feed {missing:.2f} A into its terminals with no load."
        return Judgement(Kind.SHORT_CIRCUIT, text, isolates=True)
    # Near short circuit there is no voltage to drive a leak, so the sensors must agree.
    at_rest = abs(missing) < 2 * OFFSET * in_strings
    if "sensor" in alarm.look_alikes and at_rest and abs(missing_shorted) > LEAK * in_strings:
        text = f"its strings add up to {in_strings:.2f} A, but the array reads {shorted.i:.2f} A"
        return Judgement(Kind.SENSOR, f"Sensor fault: {text}.")
    return None


def _by_the_strings(
    alarm: Alarm, unloaded: Point, loaded: Point, shorted: Point
) -> Judgement | None:
    full = max(shorted.strings.values())
    lit = {n: i for n, i in shorted.strings.items() if i > LIT * full > 0}
    named, others = (
        [n for n in alarm.strings if n in shorted.strings],
        lit.keys() - {*alarm.strings},
    )
    if not named or not others:
        return None
    back = {n: -unloaded.strings[n] / full for n in named}
    # A sensor's offset also reads as backfeed, but then no other string supplies it.
    supplied = sum(unloaded.strings[n] for n in others) > BACKFEED / 2 * full
    if supplied and (fed := tuple(n for n in named if n in lit and back[n] > BACKFEED)):
        text = "Short circuit: the other strings feed it backwards at open circuit."
        return Judgement(Kind.SHORT_CIRCUIT, text, strings=fed, isolates=True)
    load = {n: loaded.strings[n] - unloaded.strings[n] for n in shorted.strings}
    usual = median(load[n] for n in others)
    is_contact = usual > 0 and all(
        OFFSET < load[n] / usual < CONTACT and back[n] < BACKFEED / 2 for n in named
    )
    if "series_resistance" in alarm.look_alikes and is_contact:
        text = f"{CONTACT_FOUND}: it reaches its full voltage, but takes too little load."
        return Judgement(Kind.DEGRADATION, text, strings=tuple(named))
    return None


def _are_alike(one: ArraySpec, other: ArraySpec) -> bool:
    same = (one.group, one.module) == (other.group, other.module)
    return same and one.modules_per_string == other.modules_per_string is not None
