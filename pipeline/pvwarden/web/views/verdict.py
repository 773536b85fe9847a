"""The top of the page: whether the plant is well, and what it costs if not."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pvwarden import words
from pvwarden.web.days import RECENT_DAYS, PlantDays
from pvwarden.web.incidents import Incident
from pvwarden.web.picture import STALE_S, Picture
from pvwarden.web.views.switching import box_trouble

Tone = Literal["ok", "idle", "info", "warning", "critical"]

_NOT_COMPARED = (
    f"The last {RECENT_DAYS} days gave no readings that were fit to be compared, so a partial "
    "loss would not have been seen."
)


class PlantVerdict(NamedTuple):
    tone: Tone
    headline: str
    detail: str


def judge(picture: Picture) -> PlantVerdict:
    """The plant is called well only on present evidence from every array."""
    if picture.trouble:
        return PlantVerdict("warning", "The plant is not being watched", picture.trouble)
    faults = _faults(picture.incidents)
    if shown := [incident for incident in faults if incident.whole.shelved_until is None]:
        more = f", and {words.counted(len(shown) - 1, 'more problem')}" if shown[1:] else ""
        return PlantVerdict(shown[0].severity, shown[0].title + more, shown[0].whole.summary)
    for bus in {**picture.site.boxes, **picture.boxes}:
        if detail := box_trouble(picture, bus):
            return PlantVerdict("warning", f"Check the combiner box of {bus}", detail)
    if tested := [bus for bus, box in picture.boxes.items() if box.test]:
        detail = "The combiner box is putting each array on the test resistor in turn."
        return PlantVerdict("info", f"Testing the arrays of {words.listed(tested)}", detail)
    if faults:
        titles = words.listed([incident.title for incident in faults], most=2)
        return PlantVerdict(
            "info", f"{words.counted(len(faults), 'problem')} shelved", f"{titles}."
        )
    return _without_faults(picture)


def _without_faults(picture: Picture) -> PlantVerdict:
    if not picture.states:
        return PlantVerdict("idle", "Waiting for data", "No array has reported yet.")
    if silent := picture.arrays_in("offline"):
        return PlantVerdict("idle", f"No data from {words.listed(silent)}", "No fault is known.")
    if isolated := picture.isolated:
        detail = "Once it is repaired, reconnect it with: pvwarden switch reset"
        return PlantVerdict("info", f"Isolated: {words.listed(isolated)}", detail)
    if switched := picture.arrays_in("switched"):
        detail = "An array that is isolated or under test raises no new alarms."
        return PlantVerdict("info", f"Off the bus: {words.listed(switched)}", detail)
    if unjudged := _unjudged(picture):
        return unjudged
    notes = [f"No fault in {words.counted(len(picture.states), 'array')}."]
    if shaded := list(dict.fromkeys(alarm.array or alarm.bus for alarm in picture.alarms)):
        notes.append(f"Shade on {words.listed(shaded)}.")
    return PlantVerdict("ok", "The plant is well", " ".join(notes))


def _unjudged(picture: Picture) -> PlantVerdict | None:
    """Arrays that report, but whose readings cannot show that they are well."""

    def some(arrays: list[str], lead: str) -> str:
        return "" if len(arrays) == len(picture.states) else f"{lead} {words.listed(arrays)}"

    if stale := picture.arrays_in("stale"):
        age = (picture.now or picture.time or 0) - max(picture.states[a].time for a in stale)
        detail = f"The latest sample is {words.span(age)} old. It showed no fault."
        return PlantVerdict("idle", f"No recent data{some(stale, ' from')}", detail)
    if dark := picture.arrays_in("dark"):
        detail = "No fault was active when the light went."
        return PlantVerdict("idle", f"Too dark to judge{some(dark, '')}", detail)
    if unchecked := picture.arrays_in("unchecked"):
        return PlantVerdict("idle", f"Not checked lately: {words.listed(unchecked)}", _NOT_COMPARED)
    if curtailed := picture.arrays_in("curtailed"):
        detail = "No fault is known, but a loss cannot be seen while the power is limited."
        return PlantVerdict("idle", f"The inverter holds back {words.listed(curtailed)}", detail)
    return None


def judge_recording(
    picture: Picture, days: PlantDays, to_do: Sequence[Incident], ended: Sequence[Incident]
) -> PlantVerdict:
    """`picture` is that of the last sample."""
    faults, past = _faults(to_do), _faults(ended)
    if not (picture.states or faults or past):
        detail = "The files hold no samples of these arrays."
        return PlantVerdict("idle", "Nothing to judge", detail)
    doubts = _doubts(picture, days)
    if len(faults) == 1:
        detail = " ".join([faults[0].whole.summary, *doubts])
        return PlantVerdict(faults[0].severity, faults[0].title, detail)
    if faults:
        lost = f", which has cost {faults[0].loss}" if faults[0].loss else ""
        detail = " ".join([f"First on the list: {faults[0].title}{lost}.", *doubts])
        return PlantVerdict(faults[0].severity, f"{len(faults)} open problems", detail)
    notes = doubts or [f"{words.counted(len(picture.states), 'array')} checked."]
    if past:
        counts = Counter(words.alarm_name(incident.whole).lower() for incident in past)
        kinds = ", ".join(name if n == 1 else f"{name} ({n} times)" for name, n in counts.items())
        notes.append(f"{words.counted(len(past), 'problem')} came and went: {kinds}.")
    if days.count < RECENT_DAYS:
        notes.append("Small losses show only in weeks of data, so try a longer recording.")
    if grave := [incident for incident in past if incident.severity == "critical"]:
        return PlantVerdict("warning", f"{grave[0].title} came and went", " ".join(notes))
    headline = "No open problem" if past else "No fault found"
    if doubts:
        return PlantVerdict("idle", f"{headline}, but not all was checked", " ".join(notes))
    return PlantVerdict("ok", headline, " ".join(notes))


def _doubts(picture: Picture, days: PlantDays) -> list[str]:
    """A sentence for each reason why some arrays of a recording may hide a fault."""
    doubts = []
    if unseen := [name for name in picture.site.specs if name not in picture.states]:
        doubts.append(f"The files hold nothing of {words.listed(unseen)}.")
    if days.count:
        unjudged = days.unchecked
        when = f"in the last {RECENT_DAYS} days" if days.count > RECENT_DAYS else "on any day"
    else:
        blind = ("dark", "stale", "offline", "curtailed", "switched")
        unjudged, when = [a for state in blind for a in picture.arrays_in(state)], "at the end"
    if unjudged := [name for name in unjudged if name not in unseen]:
        doubts.append(f"The readings of {words.listed(unjudged)} could not be judged {when}.")
    return doubts


def _faults(incidents: Sequence[Incident]) -> list[Incident]:
    return [incident for incident in incidents if incident.severity != "info"]


def live_figures(picture: Picture) -> dict[str, str]:
    states = picture.states.values()
    is_current = not picture.trouble and picture.age <= STALE_S
    reporting = [s for s in states if is_current and s.state not in ("offline", "no_data")]
    return {
        "Power now": words.quantity(words.total(s.power for s in reporting), "W"),
        "Being lost": words.quantity(words.total(s.lost_w for s in reporting), "W"),
        "Lost to date": words.energy(words.total(s.lost_kwh for s in states)),
    }
