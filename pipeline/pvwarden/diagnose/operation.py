"""What each MPPT input is doing at each reading, and how much light it has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect.peers import highest, middle, others
from pvwarden.diagnose.baseline import Usual
from pvwarden.diagnose.layout import Layout, total
from pvwarden.diagnose.readings import Readings
from pvwarden.diagnose.running import blank, latest, latest_time, never, previous
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

NO_CURRENT = 0.015
"""p.u. Sensor offsets reach this."""
NO_VOLTS = 5.0
DIM = 0.05
"""Light from which an MPPT input holds a voltage that can be compared."""
BRIGHT = 0.3
"""Light in which every inverter has long been running, and no shadow takes all."""
FAST_S = 5.0
"""Readings at most this far apart show how a loss began."""
UNLOADED = 1.08
"""Of the working voltage. An array that gives nothing in the sun stands a fifth above it."""
TRICKLE = 0.002
"""p.u. Snow lets this much through, and an open circuit does not."""

_COLLAPSED = 0.1
"""Of the working voltage."""
_NOMINAL_VOLTS = 400.0
"""Turns power into current where no voltage is known. The baseline learns the true scale."""
_HELD_BACK = 1.11
"""Of the working voltage: more than cool modules under a cloud give."""
_STEADY = 0.1
_SNOW_LIES_S = 3 * DAY_S
_FROST = 3.0
"""°C."""


@dataclass(frozen=True, slots=True)
class Operation:
    """Tables of [time, array]."""

    current: Floats
    """p.u. Where the strings are measured, that of a healthy one."""
    string_current: Floats
    """p.u., [time, string]."""
    balance: Floats
    """The array's current less the sum of its strings', over the light."""
    volts: Floats
    """The voltage at which the array usually works."""
    nominal: Floats
    """What its voltage is divided by, so that it can be compared with its peers'."""
    sun: Floats
    """Share of full sun by the peers, or else the irradiance. NaN where nothing tells."""
    light: Floats
    """The same, or the array's own current if that is more."""
    irradiance: Floats
    """Share of full sun by the sensor, unless the array's current contradicts it."""
    producing: Flags
    tracking: Flags
    """At its maximum power point, as far as can be told."""
    steady: Flags
    """With nearly the current of its reading before."""
    limited: Flags
    stopped: Flags
    collapsed: Flags
    """With no voltage."""
    unloaded: Flags
    """Near its open-circuit voltage."""
    under_test: Flags
    snowy: Flags
    """Frosty, or in a group that was covered within the last days."""


@dataclass
class OperationState:
    peak_current: Floats
    volts_at_peak: Floats
    highest_volts: Floats
    common_current: Floats
    common_volts: Floats
    last_current: Floats
    covered_at: Floats

    @classmethod
    def of(cls, layout: Layout) -> OperationState:
        arrays = layout.arrays
        return cls(
            peak_current=blank(arrays, value=DIM),
            volts_at_peak=blank(arrays),
            highest_volts=blank(arrays),
            common_current=blank(arrays, value=DIM),
            common_volts=blank(arrays),
            last_current=blank(arrays),
            covered_at=never(arrays),
        )


def operation(readings: Readings, layout: Layout, usual: Usual, state: OperationState) -> Operation:
    v = readings.v
    raw, string_current, balance = _currents(readings, layout, usual)
    current = raw / usual.gain[: layout.arrays]
    volts, peak = _working_point(v, raw, layout, usual, state)
    nominal = _nominal_volts(v, current, volts, layout, usual, state)
    under_test, told = readings.switched > 0, readings.curtailed > 0
    collapsed = v < np.fmax(NO_VOLTS, _COLLAPSED * volts)
    producing = (raw >= NO_CURRENT) & ~collapsed & ~under_test
    voltage = np.where(usual.fixed_voltage | layout.optimisers, np.nan, v / volts)

    sensor = readings.irradiance / 1000
    sensor[(raw >= BRIGHT) & (sensor < BRIGHT * raw) & producing] = np.nan
    witness = producing & ~told & ~(readings.stale > 0)
    # Under snow, or in the last light, an input takes a fair current at its lowest voltage.
    peers = layout.groups.apply(
        others, np.where(witness, current * np.fmin(1, voltage / 0.7), np.nan)
    )
    sun = np.where(peers >= sensor / 4, peers, np.fmax(sensor, peers))
    light = np.fmax(np.fmax(sun, current), 0)

    relative = np.where(np.isnan(voltage), np.nan, v / nominal)
    full = np.where(witness & (current > 0.87 * light), relative, np.nan)
    over_peers = relative / layout.groups.apply(others, full)
    # On its way up a healthy curve towards Voc, an input gains this much voltage for its loss.
    climbed = (over_peers > 1.03 + 0.14 * (1 - current / peers)) & (current < 0.88 * peers)
    climbed &= voltage > 0.99
    held_back = (voltage > _HELD_BACK) & (raw < 0.8 * np.fmax(peak, 1.5 * BRIGHT))
    limited = told | (producing & (climbed | (held_back & ~(over_peers < 0.97))))

    before = previous(readings.fresh, raw, state.last_current)
    change = _STEADY * np.sqrt(np.fmax(readings.interval / 300, 1))
    stopped = (
        np.abs(raw) < np.where(collapsed, np.fmax(NO_CURRENT, sun / 4), NO_CURRENT)
    ) & ~under_test
    unloaded = voltage >= UNLOADED

    covered = (layout.groups.apply(highest, current) < sensor / 10) & (sensor >= BRIGHT / 2)
    covered &= (raw > TRICKLE) & ~unloaded & ~collapsed
    snowy = (
        readings.time[:, None] - latest_time(covered, readings.time, state.covered_at)
        < _SNOW_LIES_S
    )
    snowy |= (readings.module_temp < _FROST) & (readings.module_temp > -30) & (raw < BRIGHT)
    return Operation(
        current=raw,
        string_current=string_current,
        balance=balance,
        volts=volts,
        nominal=nominal,
        sun=sun,
        light=light,
        irradiance=sensor,
        producing=producing,
        tracking=producing & ~limited & ~(readings.stale > 0),
        steady=np.abs(raw - before) <= change * raw,
        limited=limited,
        stopped=stopped,
        collapsed=collapsed,
        unloaded=unloaded,
        under_test=under_test,
        snowy=snowy,
    )


def _currents(readings: Readings, layout: Layout, usual: Usual) -> tuple[Floats, Floats, Floats]:
    amperes = readings.i
    if (only_power := np.isnan(amperes) & np.isnan(readings.v)).any():
        nominal = np.nan_to_num(layout.rated_voltage, nan=_NOMINAL_VOLTS)
        amperes = np.where(only_power, readings.p / nominal, amperes)
    own = amperes / layout.rated_current[: layout.arrays]
    strings = readings.string_i / layout.rated_current[layout.arrays :]
    balance = blank(*own.shape)
    if np.isnan(strings).all():
        return own, strings, balance
    arrays, first = np.unique(layout.string_arrays, return_index=True)
    mean = layout.siblings.apply(total, strings)[:, first] / layout.strings[arrays]
    scaled = strings / usual.gain[layout.arrays :]
    healthy = layout.siblings.apply(_healthy, scaled)[:, first]
    balance[:, arrays] = (own[:, arrays] - mean) / np.where(healthy > DIM, healthy, np.nan)
    own[:, arrays] = np.where(np.isnan(healthy), own[:, arrays], healthy)
    # Current that the array's sensor sees and its strings' do not means that theirs are wrong.
    unseen = amperes[:, arrays] / layout.rated_current[arrays] - mean
    wrong = np.zeros(own.shape, np.bool_)
    wrong[:, arrays] = unseen > np.fmax(balance_limit(layout)[arrays] * healthy, DIM)
    if wrong.any():
        own = np.where(wrong, amperes / layout.rated_current[: layout.arrays], own)
        balance = np.where(wrong & np.isnan(balance), 1, balance)
        strings = np.where(wrong[:, layout.string_arrays], np.nan, strings)
    return own, strings, balance


def _nominal_volts(
    v: Floats, current: Floats, volts: Floats, layout: Layout, usual: Usual, state: OperationState
) -> Floats:
    """Until a day has taught it, the voltage in the best light that all of a group have shared."""
    if not np.isnan(usual.nominal).any():
        return np.broadcast_to(usual.nominal, v.shape)
    flowing = np.where((v > NO_VOLTS) & (current > NO_CURRENT), current, np.nan)
    least = -layout.groups.apply(highest, -flowing)
    common = np.where(
        least > 0.75 * layout.groups.apply(highest, flowing), least + 0 * flowing, np.nan
    )
    first, _ = _at_record(common, v, state.common_current, state.common_volts)
    return np.where(np.isnan(usual.nominal), np.where(np.isnan(first), volts, first), usual.nominal)


def _at_record(current: Floats, v: Floats, record: Floats, volts: Floats) -> tuple[Floats, Floats]:
    """The voltage at the highest current so far, and that current."""
    peak = np.fmax(np.fmax.accumulate(current), record)
    record[:] = peak[-1]
    return latest(current >= peak, v, volts), peak


def balance_limit(layout: Layout) -> Floats:
    """Half a string, or what gain errors alone put between an array's sensor and its strings'."""
    limit: Floats = np.maximum(0.5 / layout.strings, 0.06)
    return limit


def _healthy(strings: Floats) -> Floats:
    best = highest(strings)
    healthy = middle(np.where(strings >= np.minimum(0.75 * best, best), strings, np.nan))
    # That the measured strings give nothing says nothing of those that are missing.
    return np.where((best < NO_CURRENT) & np.isnan(total(strings)), np.nan, healthy)


def _working_point(
    v: Floats, current: Floats, layout: Layout, usual: Usual, state: OperationState
) -> tuple[Floats, Floats]:
    """The usual voltage and the highest current. Until a day has taught them, the best so far."""
    if not np.isnan(usual.volts).any():
        return np.broadcast_to(usual.volts, v.shape), usual.peak
    # A short gives the highest current of all.
    most = np.fmax(np.fmax.accumulate(np.where(current > DIM, v, np.nan)), state.highest_volts)
    state.highest_volts[:] = most[-1]
    flowing = np.where(
        v > np.fmax(NO_VOLTS, np.fmax(0.65 * most, 0.3 * layout.rated_voltage)), current, np.nan
    )
    first, peak = _at_record(flowing, v, state.peak_current, state.volts_at_peak)
    first = np.fmin(first, np.where(layout.optimisers, np.nan, layout.rated_voltage))
    return np.where(np.isnan(usual.volts), first, usual.volts), np.fmax(peak, usual.peak)
