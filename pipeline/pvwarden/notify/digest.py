"""The daily or weekly message, which also shows that the monitor is alive."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.events import AlarmEvent, ArrayState
from pvwarden.history.reading import History
from pvwarden.notify.messages import MOST_LISTED, Message, link, since, subject, the_rest
from pvwarden.notify.news import gravity
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.notify import Target
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S

_MOST_ENDED = 5000
"""Ended alarms that are read from the history, the latest first."""


def latest_digest_time(target: Target, zone: ZoneInfo, now: float) -> float:
    """When the last digest up to `now` was to be sent. A weekly one is sent on Mondays."""
    local = datetime.fromtimestamp(now, zone)
    due = local.replace(hour=target.digest_hour, minute=0, second=0, microsecond=0, fold=0)
    due -= timedelta(days=due.weekday() if target.digest == "weekly" else 0)
    if due.timestamp() > now:
        due -= timedelta(days=_days(target))
    return due.timestamp()


def digest_message(
    site: Site,
    target: Target,
    active: Iterable[AlarmEvent],
    states: Mapping[str, ArrayState],
    history: History,
    now: float,
) -> Message:
    incidents = _incidents(active)
    unheard = [a for a in site.specs if a not in states or now - states[a].time > DAY_S]
    lines = ["pvwarden is running."]
    if unheard:
        lines.append(f"No readings in the last 24 hours from {words.listed(unheard, most=20)}.")
    lines += _period(site, history, now, _days(target))
    for alarms in incidents[:MOST_LISTED]:
        kwh = words.total(words.loss(alarm, "lost_kwh") for alarm in alarms)
        lost = f", lost {words.energy(kwh)}" if kwh else ""
        standing = words.standing(alarms[0], True, site.zone)
        lines.append(f"{subject(alarms)}: since {since(site, alarms)}{lost} ({standing}).")
    lines += [*the_rest(len(incidents)), *link(site)]
    gist = [words.counted(len(incidents), "open incident")] if incidents else []
    gist += [f"{words.counted(len(unheard), 'array')} without readings"] if unheard else []
    title = f"{site.name}: {str(target.digest).capitalize()} digest: "
    title += ", ".join(gist) or "no open incident"
    return Message(title, "\n".join(lines), "warning" if gist else "info")


def _days(target: Target) -> int:
    return 7 if target.digest == "weekly" else 1


def _incidents(alarms: Iterable[AlarmEvent]) -> list[list[AlarmEvent]]:
    """From `warning` up, the gravest first."""
    incidents = defaultdict(list)
    for alarm in sorted(alarms, key=gravity):
        if alarm.kind.severity != "info":
            incidents[alarm.incident or alarm.id].append(alarm)
    return list(incidents.values())


def _period(site: Site, history: History, now: float, days: int) -> list[str]:
    today = datetime.fromtimestamp(now, site.zone).date()
    try:
        figures = [d for d in history.daily(today - timedelta(days)) if d.date < str(today)]
        ended = _incidents(a for a in history.ended(_MOST_ENDED) if a.time > now - days * DAY_S)
    except InputError:
        return ["The history cannot be read; see the pipeline's log."]
    lines = []
    if figures:
        made = words.energy(sum(day.kwh for day in figures))
        lost = words.energy(sum(sum(day.lost_kwh.values()) for day in figures))
        period = "Yesterday" if days == 1 else f"In the last {days} days"
        lines.append(f"{period} the arrays gave {made}, and lost {lost} to faults and shade.")
    if ended:
        subjects = "; ".join(subject(alarms) for alarms in ended[:3])
        more = f"; and {len(ended) - 3} more" if len(ended) > 3 else ""
        lines.append(f"{words.counted(len(ended), 'incident')} ended: {subjects}{more}.")
    return lines
