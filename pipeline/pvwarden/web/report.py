"""One HTML file on what a replay found. It has no scripts and loads nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pvwarden import words
from pvwarden.ageing import ageing
from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord
from pvwarden.web.days import PlantDays
from pvwarden.web.incidents import Incident, Loss, gather, ranked
from pvwarden.web.picture import Picture
from pvwarden.web.templating import render
from pvwarden.web.views.alarms import Explanation, explain
from pvwarden.web.views.arrays import array_map
from pvwarden.web.views.chart import Chart
from pvwarden.web.views.health import Health
from pvwarden.web.views.losses import SHADE, losses_of_alarms
from pvwarden.web.views.plots import record_plots
from pvwarden.web.views.timeline import timeline
from pvwarden.web.views.verdict import judge_recording
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S, has_date

MOST_PLOTTED = 40
"""Incidents with plots, from the top. This keeps a report on years of data fit to mail."""
MOST_PAST = 300
"""Past faults that are listed, the gravest and costliest first."""
MOST_SHADE = 10
"""Times of shade that are listed, the costliest first. A roof with a chimney has many."""
_LEAST_DAYLIGHT_H = 3


class _Entry(NamedTuple):
    incident: Incident
    explanation: Explanation
    plots: list[Chart] | None
    """None where they are left out."""


@dataclass
class _Findings:
    lives: dict[str, dict[int, AlarmEvent]] = field(default_factory=dict)
    records: dict[str, FaultRecord] = field(default_factory=dict)
    states: dict[str, ArrayState] = field(default_factory=dict)
    daily: list[DailyFigures] = field(default_factory=list)

    def add(self, output: object) -> None:
        if isinstance(output, AlarmEvent):
            self.lives.setdefault(output.id, {})[output.revision] = output
        elif isinstance(output, ArrayState):
            self.states[output.array] = output
        elif isinstance(output, DailyFigures):
            self.daily.append(output)
        elif isinstance(output, FaultRecord) and len(output.samples):
            kept = self.records.setdefault(output.alarm.id, output)
            came_back = words.recurrences(output.alarm) > words.recurrences(kept.alarm)
            if came_back or (output.samples.rate and not kept.samples.rate):
                self.records[output.alarm.id] = output


def write_report(
    path: Path, site: Site, outputs: Iterable[object], period: tuple[float, float] | None = None
) -> None:
    """`outputs` are the dataflow's, in order; `period` is the first and last sample time."""
    found = _Findings()
    for output in outputs:
        found.add(output)
    text = _report(site, found, period if period and period[0] <= period[1] else None)
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from None


def _report(site: Site, found: _Findings, period: tuple[float, float] | None) -> str:
    latest = {alarm_id: life[max(life)] for alarm_id, life in found.lives.items()}
    latest |= {alarm.id: alarm for alarm in Picture(site, found.states).alarms}
    standing = [alarm for alarm in latest.values() if alarm.state != "cleared"]
    cleared = [alarm for alarm in latest.values() if alarm.state == "cleared"]
    to_do, ended = ranked(gather(site, standing, True)), ranked(gather(site, cleared, False))
    start, end = period or (None, Picture(site, found.states).time)
    days = PlantDays(site, _whole_days(found.daily), _last_whole_day(site, end))
    picture = Picture(site, found.states, unchecked=days.unchecked)
    times = [*latest.values(), *_earlier_times(found, latest)]
    health = Health(days, times, ageing(found.daily)) if days.count else None
    losses = losses_of_alarms(site, latest.values(), found.states.values())
    shade = [incident for incident in ended if incident.severity == "info"]
    faults = [incident for incident in ended if incident.severity != "info"]
    listed = [*to_do, *faults[:MOST_PAST], *shade[:MOST_SHADE]]
    entries = [_entry(site, found, incident, rank) for rank, incident in enumerate(listed)]
    return render(
        "report.html",
        site=site,
        note=_period_text(site, start, end),
        verdict=judge_recording(picture, days, to_do, ended),
        figures=_figures(picture, losses, health),
        to_do=entries[: len(to_do)],
        past=entries[len(to_do) :],
        unlisted_faults=len(faults[MOST_PAST:]),
        unlisted_shade=len(shade[MOST_SHADE:]),
        anchors={alarm.id: each.whole.id for each in listed for alarm in each.alarms},
        timeline=timeline(site, times, start, end),
        losses=losses,
        health=health,
        map=None if health else array_map(picture),
    )


def _whole_days(figures: list[DailyFigures]) -> list[DailyFigures]:
    """None of a recording that is too short for a day's comparison, or that has no dates."""
    drawn = any(day.daylight_h >= _LEAST_DAYLIGHT_H and has_date(day.time) for day in figures)
    return figures if drawn else []


def _last_whole_day(site: Site, end: float | None) -> date | None:
    """A recording may end before sunrise, so its last date is not expected to have figures."""
    if end is None or not has_date(end):
        return None
    return date.fromisoformat(words.moment(end - DAY_S, site.zone, "%Y-%m-%d"))


def _earlier_times(found: _Findings, latest: dict[str, AlarmEvent]) -> list[AlarmEvent]:
    """How each alarm that came back had ended before."""
    return [
        event
        for life in found.lives.values()
        for event in life.values()
        if event.state == "cleared" and event.revision < latest[event.id].revision
    ]


def _period_text(site: Site, start: float | None, end: float | None) -> str:
    if end is None:
        return "report"
    pattern = "%Y-%m-%d" if start and end - start > 7 * DAY_S else "%Y-%m-%d %H:%M:%S"
    times = (words.moment(time, site.zone, pattern) for time in (start, end) if time is not None)
    zone = site.site.timezone if has_date(end) else "from the start of the recording"
    return f"{' to '.join(times)}, {zone}"


def _figures(
    picture: Picture, losses: dict[str, Loss], health: Health | None
) -> dict[str, str | tuple[str, str]]:
    if not picture.states:
        return {}
    nothing = Loss.of(picture.site, [])
    faults = sum((loss for cause, loss in losses.items() if cause != SHADE), nothing)
    shade = losses.get(SHADE, nothing)
    figures: dict[str, str | tuple[str, str]] = {
        "Lost to faults": (faults.energy, faults.cost),
        "Lost to shade": (shade.energy, shade.cost),
    }
    if health:
        produced = words.energy(sum(array.kwh for array in health.days.arrays.values()))
        judged = words.percent(health.judged_share)
        return {"Produced": produced, **figures, "Daylight judged": judged}
    if watts := words.total(state.lost_w for state in picture.states.values()):
        figures["Losing at the end"] = words.quantity(watts, "W")
    return figures


def _entry(site: Site, found: _Findings, incident: Incident, rank: int) -> _Entry:
    alarm = incident.alarms[0]
    life = [event for _, event in sorted(found.lives.get(alarm.id, {}).items())]
    plots: list[Chart] | None = []
    if record := found.records.get(alarm.id):
        plots = record_plots(record, site.zone) if rank < MOST_PLOTTED else None
    return _Entry(incident, explain(alarm, incident.active, site.zone, life), plots)
