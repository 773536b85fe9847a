"""Sun, clouds and module temperature on a roof that faces the equator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.simulator.logs.scenario import LogScenario

_TILT = 30.0
_CLOUD_DAYS, _SPELL_DAYS = 1 / 72, 1.5
"""How long a cloud lasts, and a spell of weather."""


class Sky(NamedTuple):
    irradiance: Floats
    module_temp: Floats
    sunny: Floats
    """How much of the sun's beam gets through, from 0 to 1."""


def sky(scenario: LogScenario, days: Floats) -> Sky:
    """`days` count from the scenario's start."""
    latitude = np.radians(scenario.latitude)
    year = 2 * np.pi * (scenario.start.timetuple().tm_yday + days - 81) / 365.25
    declination, hour = np.radians(23.45) * np.sin(year), 2 * np.pi * (days - 0.5)

    def height(angle: float) -> Floats:
        cosine: Floats = np.sin(angle) * np.sin(declination) + np.cos(angle) * np.cos(
            declination
        ) * np.cos(hour)
        return np.fmax(cosine, 0)

    def wandering(stream: int, length: float) -> Floats:
        knots = np.random.default_rng([scenario.seed, stream]).random(
            int(scenario.days / length) + 2
        )
        course: Floats = np.interp(days / length, np.arange(len(knots)), knots)
        return course

    elevation, incidence = (
        height(latitude),
        height(latitude - np.copysign(np.radians(_TILT), latitude)),
    )
    beam = 1353 * 0.7 ** (np.fmax(elevation, 1e-3) ** -0.678)
    cover = 2 * scenario.cloudiness * wandering(0, _SPELL_DAYS)
    sunny = np.clip(1 + 5 * (wandering(1, _CLOUD_DAYS) - cover), 0, 1)
    diffuse = elevation * (110 + 170 * (1 - sunny) * wandering(2, 2 * _CLOUD_DAYS))
    irradiance = beam * incidence * sunny + diffuse
    air = 12 + 10 * np.sin(year - 0.4) * np.copysign(1, latitude) + 4 * np.cos(hour - 0.7)
    return Sky(
        irradiance, air + 8 * (wandering(3, 2 * _SPELL_DAYS) - 0.5) + 0.028 * irradiance, sunny
    )
