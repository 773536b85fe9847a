"""Weeks of simulated slow readings, and the alarms that they give."""

from benchmarks.accuracy.replay import above_info, events_of, final
from benchmarks.accuracy.written_in import whole
from pvwarden_edge.simulator.logs.log import log
from pvwarden_edge.simulator.logs.scenario import LogScenario


def logged(site, *events, days=24, **settings):
    """A block for each array."""
    return whole(list(log(LogScenario(site=site, days=days, events=events, **settings))))


def alarms_of(site, *events, **settings):
    """Those above `info`, each as it ends."""
    return final(above_info_ever(events_of(site, [logged(site, *events, **settings)])))


def above_info_ever(events):
    loud = {event.id for event in above_info(events)}
    return [event for event in events if event.id in loud]


def gist(alarms):
    return [
        (a.kind.value, a.cause, a.array or a.arrays, *a.strings, a.state != "cleared")
        for a in alarms
    ]
