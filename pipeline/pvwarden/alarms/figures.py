"""A section's figures for InfluxDB: its readings, the papers' ratios and their limits."""

from __future__ import annotations

import numpy as np

from pvwarden.detect import mpp_ratio, wavelet
from pvwarden.detect.fault_ratio import fault_ratios, vfr_limit
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.running import history
from pvwarden.events import MetricsTable
from pvwarden_edge.block import Floats

_AS_READ = ("v", "i", "irradiance", "module_temp", "dv_peak", "di_peak", "insulation")
_WAVELETS = ("alpha_energy", "alpha_deviation", "beta_energy", "beta_deviation")


class Figures:
    def __init__(self, layout: Layout) -> None:
        self._names = tuple(layout.names)
        self._first_strings = layout.string_arrays.searchsorted(np.arange(layout.arrays + 1))
        modules = [spec.modules_per_string for spec in layout.specs]
        self._fixed = {
            "cfr_limit": layout.cfr_limit,
            "vfr_limit": np.array([vfr_limit(count) if count else np.nan for count in modules]),
        }
        self._factors = np.array([_limit_factors(layout, a) for a in range(layout.arrays)]).T
        """The papers' limits are in proportion to a healthy α or β."""

    def table(self, seen: Observed, more: dict[str, Floats], windows: Floats) -> MetricsTable:
        """`more` are further tables of [time, array]. `windows` carries the latest α and β."""
        layout, readings, ratios = seen.layout, seen.readings, seen.ratios
        arrays, shape = layout.arrays, readings.fresh.shape
        fields = {name: getattr(readings, name) for name in _AS_READ} | more
        fields["power"], fields["vfr"] = ratios.watts[:, :arrays], np.minimum(ratios.vfr, 1)
        fields["cfr"] = layout.groups.apply(
            fault_ratios, readings.i / layout.rated_current[:arrays]
        )
        fields |= {name: np.broadcast_to(limit, shape) for name, limit in self._fixed.items()}
        lit = np.where(np.isnan(ratios.beta_mpp + ratios.alpha_mpp), np.nan, 1)
        if (lit > 0).any():
            sheet = {"alpha": ratios.alpha * lit, "beta": ratios.beta * lit}
            figures = [
                figure
                for values, window in zip(sheet.values(), windows, strict=True)
                for figure in _wavelets(seen, values, window)
            ]
            fields |= sheet | dict(zip(_WAVELETS, figures, strict=True))
            fields["alpha_limit"] = ratios.alpha_mpp * lit * self._factors[0]
            fields["beta_open_limit"] = ratios.beta_mpp * self._factors[1]
            fields["beta_shade_limit"] = ratios.beta_mpp * self._factors[2]
        strings = {"v": readings.string_v, "i": readings.string_i, "share": ratios.cfr[:, arrays:]}
        strings = {name: table for name, table in strings.items() if not np.isnan(table).all()}
        time = np.where(readings.fresh, readings.own_time, np.nan)
        return MetricsTable(self._names, time, fields, strings, self._first_strings)


def _wavelets(seen: Observed, values: Floats, window: Floats) -> list[Floats]:
    table, rows = history(seen.readings.fresh, values, window)
    places = np.maximum(rows - len(window), 0)
    return [
        np.take_along_axis(figure.T, places, 0) for figure in wavelet.energy_and_deviation(table.T)
    ]


def _limit_factors(layout: Layout, array: int) -> list[float]:
    """The limits for a short, an open string and shade, where the healthy ratio is 1."""
    spec, one = layout.specs[array], np.ones(1)
    if not spec.rated_voltage:
        return [np.nan] * 3
    modules, strings, margin = spec.modules_per_string or 1, spec.strings, spec.limits.ratio_margin
    limits = (
        mpp_ratio.widened(mpp_ratio.short_circuit_limit(one, modules), margin, modules),
        mpp_ratio.widened(mpp_ratio.open_circuit_limit(one, strings), margin, strings),
        mpp_ratio.shade_limit(one, spec.limits.shade_irradiance) * (1 + margin),
    )
    return [float(limit[0]) for limit in limits]
