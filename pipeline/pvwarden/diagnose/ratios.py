"""Each array against its peers (VFR, CFR) and its datasheet (α, β); each string against its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect import fault_ratio, mpp_ratio
from pvwarden.detect.datasheet import Expected, expected
from pvwarden.detect.peers import others
from pvwarden.diagnose.baseline import Usual
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.operation import BRIGHT, DIM, Operation
from pvwarden.diagnose.readings import Readings
from pvwarden.diagnose.running import blank
from pvwarden_edge.block import Flags, Floats

_DIMMEST = 0.02
"""Share of full sun below which a datasheet says nothing."""
_CONTRADICTS = 0.12
"""Voltage by which a thermometer must be out. That takes some 30 K."""


@dataclass(frozen=True, slots=True)
class Ratios:
    """Tables of [time, array], or of [time, unit] where it says so. 1 is as usual."""

    vfr: Floats
    cfr: Floats
    """By unit."""
    light: Floats
    """By unit: for a string, the current of its peers."""
    judged: Flags
    """By unit: fresh, in enough light, and neither limited nor under test."""
    alpha: Floats
    beta: Floats
    alpha_mpp: Floats
    beta_mpp: Floats
    sheet_v: Floats
    """α over its healthy value. With no thermometer, the modules are taken to be warm."""
    sheet_i: Floats
    """β over its healthy value, of a healthy string."""
    wrong_thermometer: Flags
    watts: Floats
    """By unit."""
    amperes: Floats
    """By unit."""
    shortfall_w: Floats
    """By unit: what it gives less than its peers, or the irradiance, say that it should."""
    dt: Floats
    """By unit."""


def ratios(readings: Readings, state: Operation, layout: Layout, usual: Usual) -> Ratios:
    arrays, of_string, v = layout.arrays, layout.string_arrays, readings.v
    current = state.current / usual.gain[:arrays]
    peers = layout.groups.apply(others, np.where(state.tracking, current, np.nan))
    peers[~(peers > DIM) | (peers < state.irradiance / 4)] = np.nan
    voltage = np.where(layout.optimisers, np.nan, v / state.nominal)
    # Shade lifts an array's voltage, so only those with the full current are a reference.
    full = state.tracking & (current > np.fmax(0.87 * peers, DIM))
    reference = layout.groups.apply(others, np.where(full, voltage, np.nan))
    any_peer = layout.groups.apply(
        others, np.where(state.tracking & (current > DIM), voltage, np.nan)
    )
    vfr = fault_ratio.vfr(voltage, np.where(np.isnan(reference), any_peer, reference))
    cfr = fault_ratio.cfr(current, peers)

    sheet, wrong_thermometer = _datasheet(readings, state, layout, vfr)
    alpha = mpp_ratio.alpha(np.where(layout.optimisers, np.nan, v), sheet.v_oc)
    i_sc = np.where(np.isnan(state.irradiance), np.nan, sheet.i_sc)
    beta_mpp = sheet.i_mp / i_sc
    sheet_i = mpp_ratio.beta(state.current * layout.rated_current[:arrays], i_sc) / beta_mpp
    alpha_mpp = sheet.v_mp / sheet.v_oc

    amperes = np.where(
        np.isnan(readings.i), state.current * layout.rated_current[:arrays], readings.i
    )
    watts = np.where(np.isnan(v), readings.p, v * amperes)
    level = np.where(np.isnan(cfr), sheet_i / usual.beta, cfr) * np.where(vfr > 0, vfr, 1)
    gives = np.where(np.isnan(v), watts, v * state.current * layout.rated_current[:arrays])
    idle = state.stopped | state.collapsed | state.under_test | state.limited
    idle |= (v < 0.7 * state.volts) & ~(vfr < 0.9)
    sun = np.where(
        state.producing & ~state.limited | state.collapsed,
        np.fmax(state.sun, np.abs(current)),
        state.sun,
    )
    could = sun * usual.gain[:arrays] * layout.rated_current[:arrays] * state.volts
    shortfall = np.where(
        idle, could - np.fmax(watts, 0), gives * np.nan_to_num(1 / level - 1, posinf=0)
    )
    shortfall -= np.where(~idle & (state.balance < -0.03), state.balance * gives, 0)
    light = state.light
    judged = readings.fresh & ~state.limited & ~state.under_test

    if len(of_string):
        strings = state.string_current / usual.gain[arrays:]
        siblings = layout.siblings.apply(others, strings)
        share = fault_ratio.cfr(strings, np.where(siblings > _DIMMEST, siblings, np.nan))
        volts = np.where(v > 0, v, state.volts)[:, of_string]
        scale = volts * layout.rated_current[arrays:] * usual.gain[arrays:]
        cfr, light = np.hstack((cfr, share)), np.hstack((light, siblings))
        watts = np.hstack((watts, readings.string_i * volts))
        amperes = np.hstack((amperes, readings.string_i))
        shortfall = np.hstack((shortfall, (siblings - strings) * scale))
        judged = np.hstack((judged, (judged & ~state.collapsed)[:, of_string] & (share == share)))
    return Ratios(
        vfr=vfr,
        cfr=cfr,
        light=light,
        judged=judged & (light >= layout.unit_limit("min_light")),
        alpha=alpha,
        beta=mpp_ratio.beta(amperes[:, :arrays], i_sc),
        alpha_mpp=alpha_mpp,
        beta_mpp=beta_mpp,
        sheet_v=alpha / alpha_mpp,
        sheet_i=sheet_i,
        wrong_thermometer=wrong_thermometer,
        watts=watts,
        amperes=amperes,
        shortfall_w=shortfall,
        dt=readings.dt[:, layout.array_of],
    )


def _datasheet(
    readings: Readings, state: Operation, layout: Layout, vfr: Floats
) -> tuple[Expected, Flags]:
    """What each whole array should give, and where the voltage contradicts the thermometer."""
    sun = np.where(np.isnan(state.irradiance), state.current, state.irradiance)
    sun = np.where(sun > _DIMMEST, sun, np.nan)
    assumed = 20 + 25 * sun
    measured = readings.module_temp
    sheet = _expected(layout, sun, np.where(np.isnan(measured), assumed, measured))
    wrong = (np.abs(measured - assumed) > 30) & (state.current > 1.5 * BRIGHT) & state.tracking
    if wrong.any():
        instead = _expected(layout, sun, assumed)
        error, error_instead = (np.abs(readings.v / s.v_mp - 1) for s in (sheet, instead))
        wrong &= (error > error_instead + _CONTRADICTS) & ~(vfr < 0.93)
        sheet = Expected(*np.where(wrong, instead, sheet))
    return sheet, wrong


def _expected(layout: Layout, sun: Floats, celsius: Floats) -> Expected:
    """With no datasheet, only the current is known: it follows the sun."""
    amperes = sun * layout.rated_current[: layout.arrays]
    found = Expected(blank(*sun.shape), amperes, blank(*sun.shape), amperes.copy())
    for module, columns, modules in layout.by_module:
        one = expected(module, sun[:, columns], celsius[:, columns])
        for whole, part, count in zip(
            found, one, (modules, layout.strings[columns]) * 2, strict=True
        ):
            whole[:, columns] = part * count
    return found
