"""An array's figures for InfluxDB: its readings, the papers' ratios and their limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pvwarden.detect import mpp_ratio, wavelet
from pvwarden.detect.fault_ratio import cfr_limit, fault_ratios, vfr_limit
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.running import history
from pvwarden.events import Metrics
from pvwarden_edge.block import Floats
from pvwarden_edge.site import ArraySpec

_AS_READ = ("v", "i", "irradiance", "module_temp", "dv_peak", "di_peak", "insulation")
_WAVELETS = ("alpha_energy", "alpha_deviation", "beta_energy", "beta_deviation")


def metrics(seen: Observed, more: dict[str, Floats], windows: Floats) -> Iterator[Metrics]:
    """`more` are further tables of [time, array]. `windows` carries the latest α and β."""
    layout, readings, ratios = seen.layout, seen.readings, seen.ratios
    tables = {name: getattr(readings, name) for name in _AS_READ} | more
    tables["power"], tables["vfr"] = ratios.watts[:, : layout.arrays], np.minimum(ratios.vfr, 1)
    tables["cfr"] = layout.groups.apply(
        fault_ratios, readings.i / layout.rated_current[: layout.arrays]
    )
    lit = np.where(np.isnan(ratios.beta_mpp + ratios.alpha_mpp), np.nan, 1)
    sheet = {"alpha": ratios.alpha * lit, "beta": ratios.beta * lit}
    if with_sheet := (lit > 0).any():
        figures = [
            figure
            for values, window in zip(sheet.values(), windows, strict=True)
            for figure in _wavelets(seen, values, window)
        ]
        sheet |= dict(zip(_WAVELETS, figures, strict=True))
    for array in np.flatnonzero(readings.fresh.any(axis=0)).tolist():
        fresh, spec = readings.fresh[:, array], layout.specs[array]
        rows = slice(None) if fresh.all() else fresh
        fields = {name: table[rows, array] for name, table in tables.items()}
        fields["cfr_limit"] = np.full(len(fields["v"]), cfr_limit(spec.strings))
        if spec.modules_per_string:
            fields["vfr_limit"] = np.full(len(fields["v"]), vfr_limit(spec.modules_per_string))
        if with_sheet and spec.rated_voltage:
            fields |= {name: table[rows, array] for name, table in sheet.items()}
            fields |= _limits(
                spec, (ratios.alpha_mpp * lit)[rows, array], ratios.beta_mpp[rows, array]
            )
        own = layout.strings_of(array)
        strings = {
            "v": readings.string_v,
            "i": readings.string_i,
            "share": ratios.cfr[:, layout.arrays :],
        }
        strings = {name: table[rows, own] for name, table in strings.items()}
        strings = {name: table for name, table in strings.items() if not np.isnan(table).all()}
        yield Metrics(spec.name, readings.own_time[rows, array], fields, strings)


def _wavelets(seen: Observed, values: Floats, window: Floats) -> list[Floats]:
    table, rows = history(seen.readings.fresh, values, window)
    places = np.maximum(rows - len(window), 0)
    return [
        np.take_along_axis(figure.T, places, 0) for figure in wavelet.energy_and_deviation(table.T)
    ]


def _limits(spec: ArraySpec, alpha_mpp: Floats, beta_mpp: Floats) -> dict[str, Floats]:
    modules, strings, margin = spec.modules_per_string or 1, spec.strings, spec.limits.ratio_margin
    short = mpp_ratio.short_circuit_limit(alpha_mpp, modules)
    open_ = mpp_ratio.open_circuit_limit(beta_mpp, strings)
    shade = mpp_ratio.shade_limit(beta_mpp, spec.limits.shade_irradiance)
    return {
        "alpha_limit": mpp_ratio.widened(short, margin, modules),
        "beta_open_limit": mpp_ratio.widened(open_, margin, strings),
        "beta_shade_limit": shade * (1 + margin),
    }
