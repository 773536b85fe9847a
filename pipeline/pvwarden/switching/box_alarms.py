"""Keeps the alarms about a combiner box in line with what is wrong with it."""

from pvwarden.alarms.life_cycle import Alarms
from pvwarden.alarms.sentences import moment
from pvwarden.diagnose.causes import CAUSES
from pvwarden.diagnose.finding import SWITCHGEAR, Finding, Loss
from pvwarden.events import AlarmEvent
from pvwarden.switch_events import Concerns
from pvwarden_edge.site import Site

_COSTLY = ("box_record", "box_off")


def take_concerns(news: Concerns, alarms: Alarms, site: Site) -> list[AlarmEvent]:
    """One alarm for each cause, which names the arrays that it concerns."""
    bus, on_bus = news.bus, site.arrays_on(news.bus)
    wanted = {f"{SWITCHGEAR}/{bus}/{concern.cause}": concern for concern in news.concerns}
    events = alarms.withdraw(
        lambda f: f.of_switchgear and f.unit in on_bus and f.source not in wanted, news.time
    )
    for source, concern in wanted.items():
        alarm = next((a for a in alarms.active.values() if a.leader.source == source), None)
        onset = alarm.event.onset if alarm else news.time
        summary = (
            f"The combiner box of {bus} {concern.text} (since {moment(onset, site.zone)}); "
            f"{CAUSES[concern.cause].check}."
        )
        arrays = [array for array in on_bus if array in concern.arrays] or on_bus
        if alarm and (alarm.event.summary, {*alarm.event.arrays}) == (summary, {*arrays}):
            continue
        ends = [Finding(source, old.unit, news.time) for old in (alarm.findings if alarm else ())]
        findings = [
            Finding(
                source,
                array,
                news.time,
                concern.cause,
                onset=onset,
                methods=("fd_acb",),
                loss=Loss("shortfall" if concern.cause in _COSTLY else "none"),
                summary=summary,
            )
            for array in arrays
        ]
        events += alarms.enter([*ends, *findings], into=alarm)
    return events
