"""What dongles and gateways do to a connection."""

import logging
import sys
from dataclasses import replace

import pytest

from pvwarden_edge.drivers import modbus_line
from pvwarden_edge.drivers.catalog import open_drivers
from pvwarden_edge.errors import InputError
from tests.drivers import makers
from tests.drivers.bench import example, reading, site_with
from tests.drivers.stand_in import HOLDING, Inverter, serving
from tests.servers import wait_for


def meter(link, **keys):
    table = {"name": "m", "kind": "modbus", "interval_s": 0.1, "channels": {"a1.v": 0}}
    return table | link | keys


@pytest.mark.parametrize("timeout_s", [0.15, 0.6])
def test_a_dongle_that_ignores_the_first_second_is_read_without_a_profile(timeout_s):
    dongle = Inverter(HOLDING, {0: 400}, deaf_s=1.0)
    with serving(dongle) as link, reading(meter(link, timeout_s=timeout_s)) as run:
        assert run.first() == {"v": 400}
    assert dongle.dropped
    assert dongle.connects == 1


def test_a_request_that_a_dongle_drops_is_repeated_on_the_same_connection():
    dongle = Inverter(HOLDING, {0: 400, 9: 8}, least_pause_s=0.2)
    device = {"channels": {"a1.v": 0, "a1.i": 9}, "timeout_s": 0.5, "interval_s": 3600}
    with serving(dongle) as link, reading(meter(link, **device)) as run:
        assert run.first() == {"v": 400, "i": 8}
    assert dongle.connects == 1


def test_a_dongle_that_drops_a_new_idle_connection_is_asked_at_once():
    dongle = Inverter(HOLDING, {0: 400}, idle_s=0.2)
    with serving(dongle) as link, reading(meter(link, connect_wait_s=0.4)) as run:
        assert run.first() == {"v": 400}


@pytest.mark.parametrize("framing", ["tcp", "rtu", "solarman"])
def test_a_gateway_that_closes_idle_connections_is_read_without_a_warning(framing, caplog):
    dongle = Inverter(HOLDING, {0: 400}, framing=framing, idle_s=0.3)
    with serving(dongle) as link, reading(meter(link, interval_s=0.5)) as run:
        wait_for(lambda: dongle.connects > 1 and len(run.rows()) > 1, "a second connection")
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_device_that_stays_busy_is_reported():
    with serving(Inverter(HOLDING, {0: 400}, mishaps=[6] * 999)) as link:
        with reading(meter(link)) as run:
            assert "it is busy" in run.problem("m")
        assert not run.blocks


def test_an_optional_register_that_keeps_failing_is_left_alone():
    dongle = Inverter(HOLDING, {0: 400})
    channels = {"a1.v": 0, "a1.curtailed": {"input": 9, "optional": True}}
    with serving(dongle) as link, reading(meter(link, channels=channels)) as run:
        wait_for(lambda: len(run.rows()) > 5, "six readings")
    assert dongle.requests.count((HOLDING, 9, 1)) == 3


def test_a_wrong_serial_number_of_a_stick_is_named():
    stick = Inverter(HOLDING, {0: 400}, framing="solarman")
    with serving(stick) as link, reading(meter(link, stick_serial=1, timeout_s=0.1)) as run:
        assert "check the unit and stick_serial" in run.problem("m")


def test_without_pysolarmanv5_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysolarmanv5", None)
    with pytest.raises(InputError, match=r"pip install .pysolarmanv5"):
        open_drivers(site_with(meter({"host": "h", "stick_serial": 1})), ["a1"], None)


@pytest.mark.parametrize("lacking", [1, 4, 11, None])
def test_a_sunspec_map_is_found_whatever_the_answer_at_a_wrong_base(lacking, monkeypatch):
    monkeypatch.setattr(modbus_line, "DEAF_S", 0)
    monkeypatch.setattr(modbus_line, "_RETRY_PAUSES_S", (0, 0))
    inverter = makers.sunspec(makers.daylight(2))
    words = {address + 10000: word for address, word in inverter.words.items()}
    with (
        serving(replace(inverter, words=words, lacking=lacking)) as link,
        reading(example("inverter", timeout_s=0.3, **link)) as run,
    ):
        assert run.first()["v"] == 300


def test_a_sunspec_map_that_ends_in_silence_is_read():
    inverter = replace(makers.sunspec(makers.daylight(2)), lacking=None)
    for _ in range(2):
        del inverter.words[max(inverter.words)]
    with serving(inverter) as link, reading(example("inverter", **link)) as run:
        assert run.first()["v"] == 300
