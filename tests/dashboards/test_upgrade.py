"""The first release fills a database and a history, and today's pipeline carries on in both."""

import json
import os

from pvwarden.history.reading import History
from tests.api import sample
from tests.dashboards.grafana import View
from tests.diagnose.plants import DAY, MIDNIGHT
from tests.programs import Subscriber, pipeline
from tests.servers import wait_for
from tests.sinks.outputs import query

UPGRADE = 24 * 6 * (sample.OPEN_DAY + 1)


def send(listener, frame):
    for moment, row in frame.iterrows():
        for array in ("a1", "a2"):
            own = {name[3:]: value for name, value in row.items() if name.startswith(array)}
            reading = json.dumps({"time": moment.timestamp(), **own})
            listener.connection.publish(f"pvwarden/roof/readings/{array}", reading.encode())


def points(influx):
    names = [row["name"] for row in query(influx, "SHOW MEASUREMENTS")]
    return {
        (name, *sorted((key, value) for key, value in row.items() if value is not None))
        for name in names
        for row in query(influx, f'SELECT * FROM "{name}"')
    }


def test_all_that_was_stored_is_kept_and_shown(released, mosquitto, influx, tmp_path):
    (site, _), frame, state = sample.write(tmp_path), sample.readings(), tmp_path / "state"
    options = "--broker", mosquitto.url, "--influx", influx.url, "--state", state

    def live(part, environment):
        last = f"SELECT v FROM array WHERE time = {int(part.index[-1].timestamp())}s"
        with pipeline(site, listener, *options, env=os.environ | environment):
            send(listener, part)
            wait_for(lambda: len(query(influx, last)) == 2, "the last readings")

    def view(name, **chosen):
        return View(influx, name, MIDNIGHT, MIDNIGHT + sample.DAYS * DAY, **chosen)

    with Subscriber(mosquitto.url) as listener:
        live(frame[UPGRADE - 24 * 6 * 3 : UPGRADE], released)
        before, history = points(influx), History(state)
        (fault,) = (alarm for alarm in history.active() if alarm.kind == "open_circuit")
        events, record = history.events(fault.id), history.record(fault.id)
        assert {row["format"] for row in query(influx, "SELECT format FROM layout")} == {1}
        assert history.daily() == []
        old = view("array", array="a1")
        assert fault.id in [row["id"] for row in old.panel("Alarms")[0]]
        assert any(row["share"] for row in old.panel("Strings against their peers")[0])
        assert view("fault", alarm=fault.id).panel("Current around the onset")[0]

        live(frame[UPGRADE:], {})

    assert before < points(influx)
    assert not (state / "influx" / "rejected.lp").exists()
    assert history.events(fault.id)[: len(events)] == events
    assert (history.record(fault.id).samples.time == record.samples.time).all()
    assert fault.id in [row["id"] for row in view("plant").panel("Active alarms")[0]]
    days = history.daily(array="a1")
    stored = query(influx, "SELECT kwh FROM array_day WHERE array = 'a1'")
    assert days and [row["kwh"] for row in stored] == [day.kwh for day in days]
