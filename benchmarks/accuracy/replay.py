"""Recordings through the dataflow, as `analyze` runs them."""

from pvwarden.events import AlarmEvent
from pvwarden.flow import dataflow
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.site import load_site

FIELD = {"sandia": "*.dat", "snow": "*.csv", "huawei": "*.xlsx", "solarlog": "*.gz"}
"""The folders of plants in ordinary operation, and their files."""


def load(folder, pattern):
    """The folder's site, and the batches of its files that match."""
    site = load_site(folder / "site.toml")
    return site, list(read_recordings(sorted(folder.glob(pattern)), site))


def events_of(site, batches):
    outputs = []
    dataflow.replay(site, batches, outputs.append)
    return [output for output in outputs if isinstance(output, AlarmEvent)]


def final(events):
    """Each alarm as it ends."""
    return list({event.id: event for event in events}.values())


def raised(events, counts):
    """The first event that `counts` after each raising, so that no later update excuses it."""
    found, counted = [], set()
    for event in events:
        if event.state == "raised":
            counted.discard(event.id)
        if counts(event.kind) and event.id not in counted:
            counted.add(event.id)
            found.append(event)
    return found


def electrical(events):
    return raised(events, lambda kind: kind.electrical)


def above_info(events):
    return raised(events, lambda kind: kind.severity != "info")
