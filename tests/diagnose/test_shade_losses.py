"""What is booked as lost to shade, on two arrays that are alike but for what each test does."""

from dataclasses import replace

import numpy as np
import pytest

from pvwarden.events import ArrayState
from pvwarden.flow import dataflow
from tests.diagnose.logs import logged
from tests.diagnose.plants import site_of

PAIR = site_of(1, 1)


def booked_and_lost(where, voltage, current):
    """In kWh, when a1 has this much of its voltage and current at the rows that `where` picks."""
    first, second = logged(PAIR, days=12)
    light = second.column("i") / np.nanmax(second.column("i"))
    rows = where(light, np.arange(len(light))) & (first.time > first.time[0] + 3 * 86400)
    values = first.values.copy()
    values[rows, first.channels.index("v")] *= voltage
    values[rows, first.channels.index("i")] *= current
    outputs = []
    dataflow.replay(PAIR, [[replace(first, values=values), second]], outputs.append)
    state = [o for o in outputs if isinstance(o, ArrayState) and o.array == "a1"][-1]
    kwh = np.sum((first.column("v") * first.column("i"))[rows]) / 12e3
    return state.shade_kwh, kwh * (1 - voltage * current)


def test_a_morning_shadow_that_raises_the_voltage_is_booked():
    def early(light, row):
        return (light > 0.2) & (light < 0.5) & (row % 288 < 144)

    booked, lost = booked_and_lost(early, 1.14, 0.4)
    assert booked == pytest.approx(lost, rel=0.35)


def test_an_inverters_limit_in_strong_light_is_not_booked_as_shade():
    booked, lost = booked_and_lost(lambda light, _: light > 0.7, 1.14, 0.6)
    assert lost > 5 and booked < 0.05 * lost


def test_single_readings_that_caught_a_cloud_before_the_peer_are_not_booked():
    booked, lost = booked_and_lost(lambda _, row: row % 7 == 0, 1, 0.6)
    assert lost > 3 and booked < 0.05 * lost
