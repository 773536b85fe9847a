"""Which fault a lasting loss of voltage or of current points to."""

from __future__ import annotations

from typing import Any, NamedTuple

from pvwarden.detect.fault_ratio import strings_open
from pvwarden.diagnose.finding import Loss
from pvwarden_edge.site import ArraySpec

WHOLE_MODULE = 0.88
"""Modules lost from which it is not a single diode or two."""
_WHOLE_STRINGS = 0.04


class Signature(NamedTuple):
    name: str
    evidence: dict[str, Any]
    loss: Loss


def modules_lost(v_ratio: float, spec: ArraySpec) -> float:
    """Healthy strings in parallel hold the voltage up, so less of a module's share shows."""
    return (1 - v_ratio) * (spec.modules_per_string or 8) * (1 if spec.strings == 1 else 1.76)


def bridged(v_ratio: float, spec: ArraySpec, critical: bool) -> Signature:
    """The same share of the voltage is gone in any light. It is `critical` if whole modules were
    seen to go, and stayed gone in bright sun."""
    evidence: dict[str, Any] = {"v_ratio": v_ratio}
    if spec.modules_per_string:
        estimate = (1 - v_ratio) * spec.modules_per_string
        whole = estimate >= WHOLE_MODULE
        evidence["modules_bridged"] = max(1, round(estimate)) if whole else round(estimate, 1)
        evidence["modules_total"] = spec.modules_per_string
    name = "bridged_modules" if critical else "bridged_cells"
    return Signature(name, evidence, Loss("voltage", 1 / v_ratio - 1))


def resistance(v_ratio: float, ohms: float) -> Signature:
    return Signature("resistance", {"v_ratio": v_ratio, "ohms": ohms}, Loss("ohms", ohms))


def current_lost(i_ratio: float, strings: int) -> Signature:
    """Open strings if a whole number of them is missing. `strings` is 1 for a string."""
    lost, loss = strings_open(i_ratio, strings), Loss("current", 1 / i_ratio - 1)
    near = abs(1 - lost / strings - i_ratio) < min(_WHOLE_STRINGS, 0.25 / strings)
    if 0 < lost < strings and near:
        evidence = {"i_ratio": i_ratio, "strings_open": lost, "strings_total": strings}
        return Signature("open_or_short", evidence, loss)
    return Signature("low_current", {"i_ratio": i_ratio}, loss)


def decline(ratio: float, of_voltage: bool) -> Signature:
    """A loss that crept in."""
    name, key = ("voltage", "v_ratio") if of_voltage else ("current", "i_ratio")
    loss = Loss("voltage" if of_voltage else "current", 1 / ratio - 1)
    return Signature(f"{name}_decline", {key: ratio}, loss)
