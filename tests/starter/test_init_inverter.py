from dataclasses import replace

import pytest

from pvwarden.cli.init import command
from pvwarden.starter.inverter import probe
from pvwarden_edge.drivers.mqtt import broker_of
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.profiles import load_profile
from pvwarden_edge.site import load_site
from tests.drivers import makers
from tests.drivers.makers import MODBUS, MQTT, daylight
from tests.drivers.modbus_server import Unit, serial_server
from tests.drivers.stand_in import serving
from tests.programs import Subscriber
from tests.servers import refusing_port


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "QUIET_S", 0.6)

    def init(profile, host, **options):
        command(inverter=profile, host=host, out=tmp_path / "site.toml", **options)
        return load_site(tmp_path / "site.toml")

    return init


@pytest.fixture
def init_from(init, monkeypatch):
    """Of a stand-in that listens at once."""
    monkeypatch.setitem(load_profile("huawei-sun2000").device, "connect_wait_s", 0)

    def init_from(profile, inverter, **options):
        with serving(replace(inverter, deaf_s=0, mishaps=[])) as link:
            scheme = {"udp": "udp://", "rtu": "rtu://"}.get(inverter.framing, "")
            host = f"{scheme}127.0.0.1:{link['port']}"
            return init(profile, host, stick_serial=link.get("stick_serial"), **options)

    return init_from


def inputs_of(site):
    return list(site.devices[0].array_of_input)


def retain(mosquitto, messages):
    with Subscriber(mosquitto.url, "nothing") as dongle:
        for topic, payload in messages.items():
            dongle.connection.publish(topic, str(payload), retain=True).wait_for_publish(30)


@pytest.mark.parametrize("profile", MODBUS)
def test_each_input_of_an_inverter_becomes_an_array(profile, init_from, capsys):
    make, count = MODBUS[profile]
    count = min(count, 2)
    unit = 226 if profile.startswith("victron") else None
    site = init_from(profile, make(daylight(count)), unit=unit)
    assert inputs_of(site) == list(site.specs) == ["pv1", "pv2"][:count]
    assert "input 1: 300 V, 8 A, as array pv1" in capsys.readouterr().out


@pytest.mark.parametrize("profile", MQTT)
def test_an_inverter_is_found_among_a_brokers_topics(profile, init, mosquitto):
    prefix, messages = MQTT[profile](daylight(2))
    retain(mosquitto, messages | {"shelly/relay/1/voltage": 230})
    site = init(profile, mosquitto.url.removeprefix("mqtt://"))
    assert inputs_of(site) == ["pv1", "pv2"]
    assert (site.devices[0].prefix, site.devices[0].broker) == (prefix, mosquitto.url)


def test_several_inverters_on_a_broker_each_get_a_bus_and_share_the_login(
    init, mosquitto, monkeypatch
):
    monkeypatch.setenv("PVWARDEN_DEVICE_INVERTER_USERNAME", "guest")
    for serial in ("114182912345", "1164a00b1234"):
        retain(mosquitto, makers.opendtu(daylight(1), f"my/dtu/{serial}")[1])
    site = init("opendtu", mosquitto.url)
    assert [broker_of(device, None).username for device in site.devices] == ["guest", "guest"]
    assert [(array.name, array.bus) for array in site.arrays] == [
        ("inverter1-pv1", "inverter1"),
        ("inverter2-pv1", "inverter2"),
    ]


def test_an_inverter_on_a_serial_port_is_read(init):
    with serial_server(Unit([3000, 80], 109)) as line:
        assert inputs_of(init("deye-hybrid-1p", line["serial"])) == ["pv1"]


def test_inputs_that_share_a_voltage_are_the_strings_of_one_array(init_from, capsys):
    site = init_from("huawei", makers.huawei([(612, 8.4), (612, 8.3), (598, 8.1), (598, 0)]))
    assert inputs_of(site) == ["pv1-2", "pv1-2", "pv3"]
    assert [array.strings for array in site.arrays] == [2, 1]
    assert "carry no current: input 4" in capsys.readouterr().out


def test_an_input_with_a_voltage_and_no_current_is_kept_as_it_may_be_the_fault(init_from):
    site = init_from("sma", makers.sma([(0, 0), (400, 8), (480, 0)]))
    assert inputs_of(site) == ["", "pv2", "pv3"]


def test_in_the_dark_the_inputs_must_be_named(init_from, tmp_path):
    with pytest.raises(InputError, match="try again in daylight, or name them"):
        init_from("sma", makers.sma([]))
    assert not (tmp_path / "site.toml").exists()
    assert inputs_of(init_from("sma", makers.sma([]), inputs="2,1")) == ["pv1", "pv2"]


def test_a_battery_is_left_out(init_from, tmp_path):
    assert inputs_of(init_from("kostal", makers.kostal(daylight(3)))) == ["pv1", "pv2"]
    assert "Input 3 (320 V, 7.8 A) may be the battery" in (tmp_path / "site.toml").read_text()


@pytest.mark.parametrize("low_first", [True, False])
def test_kostals_word_order_is_found(init_from, low_first):
    site = init_from("kostal", makers.kostal([(412.3, 7.31)], low_first=low_first))
    assert site.devices[0].low_word_first == low_first


def test_values_that_no_array_gives_are_taken_for_a_wrong_profile(init_from):
    with pytest.raises(InputError, match="which no array can; is it a SolaX"):
        init_from("solax-hybrid", MODBUS["solax-hybrid"][0]([(5000, 8), (4000, 8)]))


def test_an_inverter_that_is_off_is_named_with_the_makers_advice(init):
    with refusing_port() as port, pytest.raises(InputError, match=r"cannot connect.*An installer"):
        init("huawei", f"127.0.0.1:{port}")


@pytest.mark.parametrize(
    ("profile", "host", "options", "cause"),
    [
        ("acme", "127.0.0.1", {}, "there is no profile 'acme'; use ahoy, "),
        ("deye", "127.0.0.1", {}, "use deye-hybrid-1p, deye-hybrid-3p, deye-string$"),
        ("sma", None, {}, "needs --host"),
        (None, "127.0.0.1", {}, "go with --inverter"),
        ("sma", "http://127.0.0.1/", {}, "is not HOST, HOST:PORT"),
        ("sma", "127.0.0.1:x", {}, "is not HOST, HOST:PORT"),
        ("sma", "127.0.0.1", {"unit": 999}, "unit"),
        ("sma", "127.0.0.1", {"inputs": "one"}, "not a list of numbers"),
        ("victron-mppt", "127.0.0.1", {}, "give --unit"),
    ],
)
def test_a_wrong_option_is_named(init, profile, host, options, cause):
    with pytest.raises(InputError, match=cause):
        init(profile, host, **options)
