"""The ratios α = V / Voc and β = I / Isc and their limits: Gupta, Singh and Kumar."""

from typing import Literal, NamedTuple, TypeVar

from pvwarden_edge.block import Floats

Ratio = TypeVar("Ratio", float, Floats)


def alpha(voltage: Floats, v_oc: Floats) -> Floats:
    """A voltage over the open-circuit voltage that the present weather should give."""
    return voltage / v_oc


def beta(current: Floats, i_sc: Floats) -> Floats:
    """A current over the short-circuit current that the present weather should give."""
    return current / i_sc


def short_circuit_limit(alpha_mpp: Ratio, modules_per_string: int) -> Ratio:
    """Voltage ratio of an array that has lost one module of a string (eq. 29)."""
    return alpha_mpp * (1 - 1 / modules_per_string)


def open_circuit_limit(beta_mpp: Ratio, strings: int) -> Ratio:
    """Current ratio of an array that has lost one string (eq. 31)."""
    return beta_mpp * (1 - 1 / strings)


def shade_limit(beta_mpp: Ratio, shade_irradiance: float) -> Ratio:
    """Current ratio of an array that gets only this share of the irradiance (eqs. 33 to 35)."""
    return beta_mpp * shade_irradiance


def widened(limit: Ratio, margin: float, count: int) -> Ratio:
    """A limit with its margin, which never reaches beyond halfway to the healthy value.

    Losing one of `count` modules or strings lands exactly on the limit, so the margin must lift
    it; from 50 up, the paper's fixed 2 % would take in healthy operation.
    """
    return limit * (1 + min(margin, 0.5 / max(count - 1, 1)))


class RatioLimits(NamedTuple):
    short_circuit: float
    open_circuit: float
    shade: float


def verdict(
    alpha: float, beta: float, limits: RatioLimits
) -> Literal["healthy", "short_circuit", "open_circuit", "shade"]:
    """The paper's decision. Two open strings of four also fall below the shade limit."""
    if alpha < limits.short_circuit:
        return "short_circuit"
    if beta < limits.shade:
        return "shade"
    return "open_circuit" if beta < limits.open_circuit else "healthy"
