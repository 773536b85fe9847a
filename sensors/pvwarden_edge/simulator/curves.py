"""I-V curves of the parts of an array, and of parts in series."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.site import Module, Site

DIODE_VOLTS = 0.7
"""Knee of a bypass or blocking diode."""
DIODE_OHMS = 0.02
LEAD_OHMS = 0.02
"""A string's fuse and terminals in the combiner."""
OPEN_OHMS = 1e9
"""Insulation across a break or a reversed diode. It keeps every node's voltage defined."""
DARK = 0.01
"""W/m². The model's shunt resistance is infinite at none."""

_PARAMETERS = {
    "I_L_ref": "IL_0",
    "I_o_ref": "Io_0",
    "R_s": "Rs_0",
    "R_sh_ref": "Rsh_0",
    "a_ref": "a_0",
}
_FAR_AMPS = 1e6
_MODULE_VOLTS = np.concatenate(
    [np.linspace(0, 0.6, 13)[:-1], np.linspace(0.6, 1.2, 201)[:-1], np.geomspace(1.2, 8, 30)]
)
"""Where a module's curve is tabulated, as shares of its open-circuit voltage."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The current that a part drives out of its positive end. It falls as `v` rises."""

    v: Floats
    i: Floats

    def voltage(self, i: Floats) -> Floats:
        return np.interp(i, self.i[::-1], self.v[::-1])

    def current_and_slope(self, v: Floats) -> tuple[Floats, Floats]:
        """Straight between the points, and beyond the ends."""
        left = np.searchsorted(self.v[1:-1], v)
        slope = (self.i[left + 1] - self.i[left]) / (self.v[left + 1] - self.v[left])
        return self.i[left] + slope * (v - self.v[left]), slope


def resistor(ohms: float) -> Curve:
    i = np.array([_FAR_AMPS, 0, -_FAR_AMPS])
    return Curve(-ohms * i, i)


def blocking_diode() -> Curve:
    i = np.array([_FAR_AMPS, 0, -_FAR_AMPS])
    return Curve(-DIODE_VOLTS - i * np.array([DIODE_OHMS, 0, OPEN_OHMS]), i)


def in_series(parts: Iterable[tuple[int, Curve]]) -> Curve:
    """So many of each part, which all carry one current."""
    counted = list(parts)
    i = np.unique(np.concatenate([curve.i for _, curve in counted]))[::-1]
    v = np.sum([count * curve.voltage(i) for count, curve in counted], axis=0)
    distinct = np.diff(v, prepend=-np.inf) > 0
    return Curve(v[distinct], i[distinct])


@lru_cache(maxsize=32)
def fit(module: Module) -> dict[str, float]:
    """De Soto's single-diode parameters, or ValueError where the datasheet has none."""
    from pvlib.ivtools.sdm import fit_desoto, fit_desoto_batzelis

    sheet = (module.v_mp, module.i_mp, module.v_oc, module.i_sc)
    alpha = module.temp_coeff_i_sc / 100 * module.i_sc
    beta = module.temp_coeff_v_oc / 100 * module.v_oc
    # The explicit fit is up to 3 % off in power. The exact one needs it as a start, and may fail.
    with np.errstate(all="ignore"), suppress(RuntimeError):
        fitted = fit_desoto_batzelis(*sheet, alpha, beta)
        guess = {start: fitted[name] for name, start in _PARAMETERS.items()}
        fitted, _ = fit_desoto(*sheet, alpha, beta, module.cells, init_guess=guess)
    parameters = {name: float(fitted[name]) for name in ("alpha_sc", *_PARAMETERS)}
    ohms = module.v_mp / module.i_mp
    if not (parameters["I_o_ref"] > 0 and parameters["R_s"] > -0.05 * ohms):
        raise ValueError("no single-diode model fits its datasheet; check the values")
    # A datasheet with almost no shunt or series loss fits with a little less than none.
    if parameters["R_sh_ref"] < 0:
        parameters["R_sh_ref"] = 1000 * ohms
    parameters["R_s"] = max(parameters["R_s"], ohms / 1000)
    return parameters


def check_modules(site: Site) -> None:
    """Raise ValueError unless every array has modules that can be simulated."""
    for array in site.arrays:
        if array.module is None or array.modules_per_string is None:
            raise ValueError(
                f'site: array "{array.name}" needs module and modules_per_string to be simulated'
            )
        try:
            fit(site.modules[array.module])
        except ValueError as error:
            raise ValueError(f"site: modules.{array.module}: {error}") from None


@lru_cache(maxsize=512)
def module_curve(module: Module, irradiance: float, temperature: float) -> Curve:
    """One evenly lit module with its bypass diode, at W/m² and °C."""
    from pvlib.pvsystem import calcparams_desoto, i_from_v

    diode = calcparams_desoto(max(irradiance, DARK), temperature, **fit(module))
    v = np.concatenate([[-DIODE_VOLTS], _MODULE_VOLTS * module.v_oc])
    i = np.asarray(i_from_v(v, *diode))
    reverse_ohms = (v[-1] - v[-2]) / (i[-2] - i[-1])
    bypassed = -DIODE_VOLTS - (_FAR_AMPS - i[0]) * DIODE_OHMS
    reversed_ = v[-1] + (_FAR_AMPS + i[-1]) * reverse_ohms
    return Curve(np.r_[bypassed, v, reversed_], np.r_[_FAR_AMPS, i, -_FAR_AMPS])
