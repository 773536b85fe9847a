"""Alarms gathered into the incidents that people are shown, and the order to attend to them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from pvwarden import words
from pvwarden.diagnose.causes import CAUSES
from pvwarden.events import AlarmEvent, Severity
from pvwarden_edge.site import Site


@dataclass(frozen=True)
class Loss:
    kwh: float
    money: float | None = None
    """None where the site gives no price."""
    currency: str = ""

    @classmethod
    def of(cls, site: Site, parts: Iterable[tuple[str, float]]) -> "Loss":
        """`parts` are arrays' names, each with kilowatt-hours."""
        parts = list(parts)
        kwh = sum(kwh for _, kwh in parts)
        if site.price is None:
            return cls(kwh)
        return cls(
            kwh, sum(kwh * site.price.of(array) for array, kwh in parts), site.price.currency
        )

    def __add__(self, other: "Loss") -> "Loss":
        money = words.total((self.money, other.money))
        return Loss(self.kwh + other.kwh, money, self.currency)

    @property
    def weight(self) -> float:
        return self.kwh if self.money is None else self.money

    @property
    def energy(self) -> str:
        return words.energy(self.kwh)

    @property
    def cost(self) -> str:
        return "" if self.money is None else words.money(self.money, self.currency)

    def __str__(self) -> str:
        return f"{self.energy} ({self.cost})" if self.cost else self.energy


@dataclass(frozen=True)
class Incident:
    alarms: tuple[AlarmEvent, ...]
    """The gravest first, and then the costliest."""
    active: bool
    loss: Loss | None
    """None where no alarm has an estimate."""

    @cached_property
    def whole(self) -> AlarmEvent:
        """The first alarm, with the time, the losses and the operator's marks of them all."""
        alarms, first = self.alarms, self.alarms[0]
        lost_w = words.total(words.loss(alarm, "lost_w") for alarm in alarms)
        shelves = [alarm.shelved_until for alarm in alarms if alarm.shelved_until is not None]
        return replace(
            first,
            onset=min(alarm.onset for alarm in alarms),
            time=max(alarm.time for alarm in alarms),
            acknowledged=all(alarm.acknowledged for alarm in alarms),
            shelved_until=min(shelves) if len(shelves) == len(alarms) else None,
            evidence=first.evidence | {"lost_w": lost_w, "lost_kwh": None},
        )

    @property
    def id(self) -> str:
        return incident_id(self.alarms[0])

    @property
    def severity(self) -> Severity:
        return self.alarms[0].kind.severity

    @property
    def title(self) -> str:
        if len(self.alarms) == 1:
            return words.title(self.alarms[0])
        places = list(dict.fromkeys(alarm.array or words.place(alarm) for alarm in self.alarms))
        return f"{words.alarm_name(self.alarms[0])} on {words.listed(places)}"

    @property
    def check(self) -> str:
        """What to check, where the alarm's sentence is one from the table of causes."""
        first = self.alarms[0]
        checks = (row.check for row in CAUSES.values() if row.cause == first.cause)
        check = max((check for check in checks if check in first.summary), key=len, default="")
        return check and f"{check[0].upper()}{check[1:]}."

    def member(self, alarm_id: str | None) -> AlarmEvent | None:
        return next((alarm for alarm in self.alarms if alarm.id == alarm_id), None)


def incident_id(alarm: AlarmEvent) -> str:
    return alarm.incident or alarm.id


def gather(site: Site, alarms: Iterable[AlarmEvent], active: bool) -> list[Incident]:
    """In the order in which `alarms` first name them."""
    groups: dict[str, list[AlarmEvent]] = {}
    for alarm in alarms:
        groups.setdefault(incident_id(alarm), []).append(alarm)
    incidents = []
    for group in groups.values():
        group.sort(key=lambda alarm: (-alarm.kind.rank, -(words.loss(alarm, "lost_kwh") or 0)))
        parts = [part for alarm in group for part in lost_by_array(alarm)]
        incidents.append(Incident(tuple(group), active, Loss.of(site, parts) if parts else None))
    return incidents


def ranked(incidents: Iterable[Incident]) -> list[Incident]:
    """By what they have cost. A critical one may be a danger, so it comes first whatever it has
    cost. Shade comes after the faults, and what is shelved comes last."""

    def rank(incident: Incident) -> tuple[bool, int, float, float, float]:
        whole, loss = incident.whole, incident.loss or Loss(0)
        shelved = incident.active and whole.shelved_until is not None
        gravity = ("critical", "warning", "info").index(incident.severity)
        return shelved, gravity, -loss.weight, -loss.kwh, whole.onset

    return sorted(incidents, key=rank)


def lost_by_array(alarm: AlarmEvent) -> list[tuple[str, float]]:
    """In kilowatt-hours. A bus's loss is shared evenly among the arrays that it concerns."""
    if (kwh := words.loss(alarm, "lost_kwh")) is None:
        return []
    arrays = [alarm.array] if alarm.array else alarm.arrays or [""]
    return [(array, kwh / len(arrays)) for array in arrays]
