"""Each array's day in figures: its ratios, their limits, its energy and its losses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo

import numpy as np

from pvwarden.alarms.losses import Losses
from pvwarden.diagnose.finding import JOULES_PER_KWH, MJ_PER_KWH
from pvwarden.diagnose.health import Health
from pvwarden.diagnose.layout import Layout
from pvwarden.events import DailyFigures, StringDay
from pvwarden_edge.block import Floats


def daily_figures(
    health: Health, losses: Losses, layout: Layout, zone: tzinfo
) -> Iterator[DailyFigures]:
    """Takes the day's losses out of `losses`."""
    day = health.day
    date = datetime.fromtimestamp((day.start + day.end) / 2, zone).date().isoformat()
    # What gave nothing while it lost energy was never compared, but its ratio is known.
    dead = np.zeros(len(health.ratio), np.bool_)
    dead[: len(day.joules)] = day.joules * 1000 < losses.today_mj / 20
    ratio, limit = _numbers(np.where(dead, 0, health.ratio)), _numbers(health.limit)
    kwh, lost_kwh = _numbers(day.joules / JOULES_PER_KWH), _numbers(losses.today_mj / MJ_PER_KWH)
    for array, name in enumerate(layout.names):
        voltage, own = layout.voltages.start + array, layout.strings_of(array)
        units = range(layout.arrays + own.start, layout.arrays + own.stop)
        causes = losses.today_by_cause.get(name, {}).copy()
        causes["shade"] = int(losses.today_shade_mj[:, array].sum())
        yield DailyFigures(
            array=name,
            date=date,
            time=day.start,
            v_ratio=ratio[voltage],
            v_limit=limit[voltage],
            i_ratio=ratio[array],
            i_limit=limit[array],
            v_against=_against(health, voltage, layout),
            i_against=_against(health, array, layout),
            kwh=kwh[array] or 0.0,
            lost_kwh={cause: round(mj / MJ_PER_KWH, 5) for cause, mj in causes.items() if mj},
            shade_kwh=tuple(np.round(losses.today_shade_mj[:, array] / MJ_PER_KWH, 5).tolist()),
            daylight_h=health.daylight_h,
            judged_h=float(health.judged_h[array]),
            strings=tuple(
                StringDay(
                    number,
                    ratio[unit],
                    limit[unit],
                    kwh[unit] or 0.0,
                    lost_kwh[unit] or 0.0,
                    {} if layout.in_large_group[unit] else _against(health, unit, layout),
                )
                for number, unit in enumerate(units, 1)
                if day.joules[unit] or losses.today_mj[unit]
            ),
            group=layout.specs[array].group,
        )
    losses.begin_day()


def _against(health: Health, signal: int, layout: Layout) -> dict[str, float]:
    peers, ratios = layout.peers[:, signal].tolist(), _numbers(health.ratios[:, signal])
    units = ["" if peer == signal else layout.units[layout.unit_of[peer]] for peer in peers]
    names = [unit.rpartition(".")[2] for unit in units]
    return {name: ratio for name, ratio in zip(names, ratios, strict=True) if ratio is not None}


def _numbers(values: Floats) -> list[float | None]:
    return [round(value, 5) if math.isfinite(value) else None for value in values.tolist()]
