import json

import pytest

from pvwarden.events import Kind
from pvwarden.flow.sinks.mqtt import MqttSink
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.broker import Broker
from tests.programs import Subscriber
from tests.servers import wait_for
from tests.sinks.outputs import NOON, alarm, metrics, open_partition, opened, site_of, state


def sink_for(server, site=None):
    return MqttSink(site or site_of(), Broker.from_url(server.url))


def retained_on(server):
    """What a newcomer is given. The broker sends it all ahead of a message published later."""
    with Subscriber(server.url) as newcomer:
        newcomer.connection.publish("end", "end")
        wait_for(lambda: b"end" in newcomer.payloads("end"), "the end")
    return {message.topic: message.payload for message in newcomer.messages if message.retain}


def test_an_alarm_goes_to_its_array_and_an_external_one_to_its_bus(mosquitto):
    own, external = alarm(), alarm(id="dc1-1", array=None, strings=(), kind=Kind.EXTERNAL)
    with Subscriber(mosquitto.url) as listener, opened(sink_for(mosquitto)) as sink:
        sink.write_batch([own, metrics(v=[1.0]), external])
        wait_for(lambda: len(listener.messages) == 2, "both alarms")
    assert [(m.topic, m.qos, json.loads(m.payload)) for m in listener.messages] == [
        ("pvwarden/roof/alarms/a1", 1, own.as_json()),
        ("pvwarden/roof/alarms/dc1", 1, external.as_json()),
    ]
    assert retained_on(mosquitto) == {}


def test_many_events_keep_their_order(mosquitto):
    with Subscriber(mosquitto.url) as listener, opened(sink_for(mosquitto)) as sink:
        for first in range(0, 350, 50):
            sink.write_batch([alarm(revision=n) for n in range(first, first + 50)])
        wait_for(lambda: len(listener.messages) == 350, "all events")
    assert [event["revision"] for event in listener.json("alarms")] == list(range(350))


def test_a_flood_of_values_ends_with_the_newest_and_skips_no_change_of_condition(mosquitto):
    flood = [state(v=float(volts)) for volts in range(1000)]
    with Subscriber(mosquitto.url) as listener:
        with opened(sink_for(mosquitto)) as sink:
            sink.write_batch([*flood, state(state="curtailed"), *flood])
        wait_for(lambda: [s["v"] for s in listener.json("state")][-1:] == [999], "the newest")
    assert "curtailed" in [seen["state"] for seen in listener.json("state")]
    assert len(listener.messages) < 200
    assert json.loads(retained_on(mosquitto)["pvwarden/roof/state/a1"])["v"] == 999


def test_only_switch_events_with_a_topic_are_published(mosquitto):
    topic = "pvwarden/roof/switch/dc1/command"
    sample = SwitchEvent("dc1", "a1", NOON, "sample", "Measured.")
    command = SwitchEvent("dc1", "a1", NOON, "command", "Open.", topic=topic, payload=b"open")
    with Subscriber(mosquitto.url) as listener, opened(sink_for(mosquitto)) as sink:
        sink.write_batch([sample, command])
        wait_for(lambda: listener.messages, "the command")
    assert [(m.topic, m.payload, m.qos) for m in listener.messages] == [(topic, b"open", 1)]
    assert retained_on(mosquitto) == {}


def test_what_the_broker_never_had_is_published_by_the_run_that_resumes(mosquitto):
    mosquitto.kill()
    with opened(sink_for(mosquitto)) as sink:
        sink.write_batch([alarm(), state(state="open_circuit", alarms=(alarm(),))])
        snapshot = sink.snapshot()
    mosquitto.start()
    with Subscriber(mosquitto.url) as listener, opened(sink_for(mosquitto), snapshot) as sink:
        wait_for(lambda: listener.json("state"), "the state")
        assert listener.json("alarms") == [alarm().as_json()]
        wait_for(lambda: not sink.snapshot()["undelivered"], "the snapshot to shrink")


def test_a_broker_that_restarts_gets_the_retained_states_back_and_the_news(mosquitto):
    with opened(sink_for(mosquitto)) as sink:
        sink.write_batch([state()])
        wait_for(lambda: not sink.snapshot()["undelivered"], "delivery")
        mosquitto.kill()
        sink.write_batch([state(array="a2", state="dark")])
        assert sink.snapshot()["undelivered"]
        mosquitto.start()
        wait_for(lambda: len(retained_on(mosquitto)) == 2, "both states")


def test_an_array_that_leaves_the_site_file_leaves_nothing_retained(mosquitto):
    before = site_of("a1", "a2", home_assistant={"enabled": True})
    with opened(sink_for(mosquitto, before)) as sink:
        sink.write_batch([state(), state(array="a2")])
        wait_for(lambda: len(retained_on(mosquitto)) == 4, "states and discovery")
        snapshot = sink.snapshot()
    with opened(sink_for(mosquitto, site_of("a1")), snapshot):
        wait_for(lambda: list(retained_on(mosquitto)) == ["pvwarden/roof/state/a1"], "erasure")


def test_a_snapshot_of_a_newer_version_is_refused(mosquitto):
    with pytest.raises(InputError, match="format 2 is newer than 1; upgrade pvwarden"):
        open_partition(sink_for(mosquitto), {"format": 2})
