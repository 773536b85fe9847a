import json
import math
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvwarden.diagnose.intake import Intake
from pvwarden.embedded_broker import embedded_broker
from pvwarden_edge.drivers import mqtt
from pvwarden_edge.drivers.catalog import open_drivers
from pvwarden_edge.drivers.mqtt import Pairing
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.broker import Broker
from tests.drivers.bench import example, reading, site_with
from tests.programs import Subscriber
from tests.servers import mosquitto_server, wait_for

DTU = "solar/114182912345"
CHARGER = "N/c0619ab00001/solarcharger/279"


def pairing(name, **changes):
    return Pairing(site_with(example(name, **changes)).devices[0], 0.0)


def known(values):
    return {name: value for name, value in values.items() if not math.isnan(value)}


@contextmanager
def listening(server, name, **changes):
    """The driver, once it has subscribed, which its keep-alive shows; and a way to publish."""
    device = example(name, **changes)
    device.setdefault("keepalive", "ready")
    with (
        Subscriber(server.url, device["keepalive"]) as other,
        reading(device, broker=Broker.from_url(server.url)) as run,
    ):
        wait_for(lambda: other.messages, "the keep-alive")
        assert other.messages[0].payload == b""
        yield run, other.connection.publish


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(mqtt, "PAIR_S", 30)


def test_opendtus_bare_numbers_are_paired_and_a_retained_one_is_no_sample(mosquitto, patient):
    topics = [f"{DTU}/{n}/{leaf}" for n in (1, 2) for leaf in ("voltage", "current")]
    with Subscriber(mosquitto.url, "nothing") as yesterday:
        for topic in topics:
            yesterday.connection.publish(topic, "99.9", retain=True).wait_for_publish(30)
    with listening(mosquitto, "opendtu") as (run, publish):
        for topic, payload in zip(topics, ("31.2", "8.41", "30.9", "8.02"), strict=True):
            publish(topic, payload, retain=True)
        assert run.first("a2") == {"v": 30.9, "i": 8.02}
    assert run.rows("a1") == [{"v": 31.2, "i": 8.41}]


def test_esphome_sensors_are_read_and_an_unknown_state_is_missing(mosquitto, patient):
    with listening(mosquitto, "esphome") as (run, publish):
        publish("roof/sensor/pv_voltage/state", "35.20", retain=True)
        publish("roof/sensor/pv_current/state", "nan", retain=True)
        assert run.first() == {"v": 35.2, "i": None}


def test_tasmota_is_read_again_after_the_broker_restarts(mosquitto):
    sensor = {"Id": 0, "Voltage": 33.1, "Current": 7.25, "Power": 240}
    payload = json.dumps({"Time": "2026-06-01T12:00:00", "INA226-1": sensor})
    with listening(mosquitto, "tasmota", interval_s=0.1) as (run, publish):
        mosquitto.kill()
        wait_for(lambda: "no connection" in run.problem("tasmota"), "the outage to show")
        mosquitto.start()
        wait_for(lambda: publish("tele/roof/SENSOR", payload, qos=0) and run.rows(), "a row")
    assert run.first() == {"v": 33.1, "i": 7.25}


def test_victron_is_woken_and_a_limiting_charger_is_curtailed(mosquitto, patient):
    with listening(mosquitto, "victron", broker=mosquitto.url) as (run, publish):
        for mode, curtailed in ((2, 0.0), (1, 1.0), (None, None)):
            for path, value in (("Pv/V", 71.5), ("Yield/Power", 410), ("MppOperationMode", mode)):
                publish(f"{CHARGER}/{path}", json.dumps({"value": value}))
            run.until({"v": 71.5, "p": 410.0, "curtailed": curtailed})


def test_power_at_0_volts_is_no_current_and_0_watts_at_0_volts_is_0_amperes(mosquitto, patient):
    readings = [(80, 400), (0, 400), (0, 0), (80, 400)]
    with listening(mosquitto, "victron", broker=mosquitto.url) as (run, publish):
        for volts, watts in readings:
            for path, value in (("Pv/V", volts), ("Yield/Power", watts), ("MppOperationMode", 2)):
                publish(f"{CHARGER}/{path}", json.dumps({"value": value}))
            run.until({"v": volts, "p": watts, "curtailed": 0})
    blocks = [replace(b, time=np.array([1.75e9 + 30 * n])) for n, b in enumerate(run.blocks)]
    rows = Intake(site_with(example("victron")).specs["a1"]).feed(blocks).rows
    np.testing.assert_array_equal(rows.of("i")[:3], [5, np.nan, 0])


def test_a_misspelt_topic_is_reported(mosquitto):
    with listening(mosquitto, "tasmota", interval_s=0.1) as (run, _):
        wait_for(
            lambda: "nothing arrives on tele/roof/SENSOR" in run.problem("tasmota"), "a report"
        )


def test_another_broker_never_sees_the_agents_credentials(tmp_path, monkeypatch):
    monkeypatch.setenv("PVWARDEN_MQTT_USERNAME", "agent-a1")
    monkeypatch.setenv("PVWARDEN_DEVICE_VICTRON_USERNAME", "guest")
    with mosquitto_server(tmp_path) as server, reading(example("victron", broker=server.url)):
        log = tmp_path / f"server-{server.port}.log"
        wait_for(lambda: "u'guest'" in log.read_text(), "the device's own user")
    assert "agent-a1" not in log.read_text()


def test_a_device_with_no_broker_is_refused():
    with pytest.raises(InputError, match='"tasmota": it needs a broker'):
        open_drivers(site_with(example("tasmota")), ["a1"], None)


@pytest.mark.parametrize(
    "payload",
    [b'{"value": null}', b"", b"None", b"nan", b"-inf", b"1e999", b"\xff", b'{"value": "n/a"}'],
)
@pytest.mark.parametrize("path", [None, "value"])
def test_what_is_no_number_is_missing(payload, path):
    pairs = pairing("tasmota", channels={"a1.v": {"input": "t", "path": path}})
    pairs.add("t", payload, 0)
    assert math.isnan(pairs.take(0)["a1.v"])


@given(st.binary() | st.text('[]{}":,0123456789e-.v').map(str.encode) | st.just(b"[" * 60_000))
def test_any_payload_gives_a_finite_or_a_missing_value(payload):
    channels = {"a1.v": {"input": "t"}, "a1.i": {"input": "t", "path": "v.0"}}
    pairs = pairing("tasmota", channels=channels)
    pairs.add("t", payload, 0)
    assert not any(map(math.isinf, pairs.take(0).values()))


def test_a_path_leads_through_lists_and_to_numbers_in_quotes():
    pairs = pairing("tasmota", channels={"a1.v": {"input": "t", "path": "ENERGY.Voltage.1"}})
    pairs.add("t", b'{"ENERGY": {"Voltage": [1, "372.5"]}}', 0)
    assert pairs.take(0) == {"a1.v": 372.5}


def test_a_value_is_not_paired_with_one_from_an_earlier_reading():
    pairs = pairing("esphome", hold_s=0)
    pairs.add("roof/sensor/pv_current/state", b"8", 0)
    assert pairs.take(0.9) is None
    assert known(pairs.take(1)) == {"a1.i": 8}
    pairs.add("roof/sensor/pv_voltage/state", b"35", 10)
    assert known(pairs.take(11)) == {"a1.v": 35}
    assert pairs.take(20) is None


def test_a_value_that_is_sent_only_on_change_stands_until_it_expires():
    pairs = pairing("victron")
    pairs.add(f"{CHARGER}/Pv/V", b'{"value": 70}', 0)
    pairs.take(1)
    pairs.add(f"{CHARGER}/Yield/Power", b'{"value": 400}', 40)
    assert known(pairs.take(41)) == {"a1.v": 70, "a1.p": 400}
    pairs.add(f"{CHARGER}/Yield/Power", b'{"value": 410}', 50)
    assert known(pairs.take(51)) == {"a1.p": 410}


def test_the_embedded_broker_passes_on_all_of_80_topics(tmp_path, patient):
    channels = {f"a1.s{n}.i": f"solar/{n}/current" for n in range(1, 81)}
    device = {"name": "many", "kind": "mqtt", "keepalive": "ready", "channels": channels}
    with (
        embedded_broker(tmp_path, port=0) as broker,
        Subscriber(broker.url, "ready") as dongle,
        reading(device, broker=broker, strings=80) as run,
    ):
        wait_for(lambda: dongle.messages, "the keep-alive")
        for topic in channels.values():
            dongle.connection.publish(topic, "8.5", qos=0)
        assert list(run.first().values()) == [8.5] * 80
