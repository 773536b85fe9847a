"""An alarm, and the findings that keep it raised."""

from __future__ import annotations

from dataclasses import dataclass, field

from pvwarden.diagnose.causes import Cause, cause_of
from pvwarden.diagnose.finding import Finding
from pvwarden.events import AlarmEvent, Kind

_TRUST = ("nameplate", "clear_sky", "trend", "stop", "bus_stop", "dropouts", "late_start")
"""Among findings of one kind, a source further on explains more. Those not named explain most."""


@dataclass
class Alarm:
    event: AlarmEvent
    findings: list[Finding] = field(default_factory=list)
    lost_mj: int = 0
    """Millijoules, as a whole number so that the sum does not depend on the size of blocks."""
    lost_w: float = 0.0

    @property
    def leader(self) -> Finding:
        """The finding that names the alarm: a box's verdict, or else the first of the gravest."""
        return self.findings[0] if len(self.findings) == 1 else max(self.findings, key=_weight)


def cause(finding: Finding) -> Cause:
    assert finding.signature
    return cause_of(finding.signature)


def kind(finding: Finding) -> Kind:
    return cause(finding).kind


def in_circuit(finding: Finding) -> bool:
    """Whether it is an electrical fault that shows in currents and voltages. Poor insulation does
    not, so it explains no other finding, and no test of the array refutes it."""
    return kind(finding).electrical and finding.source != "insulation"


def _weight(finding: Finding) -> tuple[bool, int, int, bool]:
    detector, _, signal = finding.source.partition(":")
    trust = _TRUST.index(detector) if detector in _TRUST else len(_TRUST)
    return detector == "box", kind(finding).rank, trust, signal not in ("alpha", "beta")
