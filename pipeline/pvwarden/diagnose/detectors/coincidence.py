"""Whose fault a collapse is: the array's, its bus's, or nobody's."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pvwarden.detect.transient import Transient
from pvwarden.state.plain import plain
from pvwarden_edge.block import Block

_SKEW_S = {False: 0.005, True: 0.05}
"""How far the clocks of one bus's agents may be apart, by whether the current still flows. If it
does, a bus fault is likely, and worth the longer wait."""
_BURST_S = 0.019
"""From the onset of a collapse to the end of its burst, which noisy sensors make longer."""
_WAIT_S = {False: 0.25, True: 2.0}
"""Wall time to wait for the peers, by whether the current still flows. A triggered agent that has
nothing to report is heard once a second; a current that has vanished already rules the bus out."""
_ONE_VOLTAGE = 0.1
"""How far apart the voltages of arrays that feed one fault may be."""
_SOLID = 0.2
"""Share of the voltage that a short across the terminals leaves at most."""


@dataclass(slots=True)
class Seen:
    """A transient on its way to an alarm. Its samples do not outlive a restart."""

    array: str
    transient: Transient
    cause: str
    arrived: float
    samples: Block | None = None

    def snapshot(self) -> dict[str, Any]:
        return {"array": self.array, "transient": plain(self.transient), "cause": self.cause}

    @classmethod
    def restore(cls, saved: dict[str, Any], now: float) -> Seen:
        return cls(saved["array"], Transient(**saved["transient"]), saved["cause"], now)

    @property
    def latest_fellow(self) -> float:
        """The latest onset, on another array's clock, that can be the same collapse."""
        return self.transient.onset + _SKEW_S[self.transient.evidence["current_flows"]]

    @property
    def deadline(self) -> float:
        return self.arrived + _WAIT_S[self.transient.evidence["current_flows"]]


def coinciding(first: Seen, collapses: Sequence[Seen]) -> list[Seen]:
    """`first` is the earliest."""
    return [seen for seen in collapses if seen.transient.onset <= first.latest_fellow]


def settle(together: Sequence[Seen], peers: Mapping[str, float], give_up: bool) -> None:
    """Give each its cause, unless it is too early. `peers` says until when each other array of the
    bus, of those that produce and report waveforms, has been heard."""
    onset = min(seen.transient.onset for seen in together)
    first = together[0].transient
    decided = together[0].latest_fellow + max(_BURST_S, first.time - first.onset)
    standing = sum(heard >= decided for heard in peers.values())
    if standing < len(peers) and not give_up:
        return
    if all(seen.transient.may_be_a_scan for seen in together):
        volts = [seen.transient.evidence["v_after"] for seen in together]
        if standing or len(together) < 2 or min(volts) < (1 - _ONE_VOLTAGE) * max(volts):
            for seen in together:
                seen.cause = "scan"
            return
    ends = [seen.transient.time for seen in together]
    for seen in together:
        evidence = seen.transient.evidence
        if len(together) > 1 and not standing:
            external = True
        else:
            external = evidence["current_flows"] and (len(together) > 1 or not standing)
        solid = evidence["v_after"] <= _SOLID * evidence["v_before"]
        partial = "pulled_down" if evidence["current_flows"] else "short_or_pole"
        seen.cause = "bus_collapse" if external else "pole" if solid else partial
        counts = {"arrays_collapsed": len(together), "arrays_standing": standing}
        time = max(*ends, decided if standing else -math.inf)
        counts["external_ruled_out"] = not external
        seen.transient = replace(seen.transient, onset=onset, time=time, evidence=evidence | counts)
