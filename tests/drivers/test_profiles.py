import re
from dataclasses import replace

import pytest
from pydantic import ValidationError

from pvwarden_edge.drivers import mqtt
from pvwarden_edge.settings.profiles import load_profile, profile_names
from pvwarden_edge.wire.broker import Broker
from tests.drivers import makers
from tests.drivers.bench import MANUAL, example, reading, site_with
from tests.drivers.makers import MODBUS, MQTT, daylight
from tests.drivers.stand_in import serving
from tests.programs import Subscriber
from tests.servers import wait_for


def device(profile, arrays=("a1", "a2"), **keys):
    unit = {"unit": 226} if profile.startswith("victron") else {}
    return {"name": "inverter", "profile": profile, "arrays": list(arrays), **unit, **keys}


def names(count):
    return [f"a{n}" for n in range(1, count + 1)]


def volts_and_amperes(row):
    return row["v"], row["i"] if "i" in row else round(row["p"] / row["v"], 3)


def eager(profile, inverter, arrays=("a1",)):
    """The first row of each array, from a dongle without quirks."""
    with (
        serving(replace(inverter, deaf_s=0, least_pause_s=0, mishaps=[])) as link,
        reading(device(profile, arrays, connect_wait_s=0, pause_s=0, **link)) as run,
    ):
        return [run.first(array) for array in dict.fromkeys(filter(None, arrays))]


def test_every_profile_has_a_stand_in_and_a_row_in_the_manual():
    assert {*MODBUS, *MQTT} == set(profile_names())
    page = MANUAL.with_name("inverter.md").read_text()
    for name in profile_names():
        (row,) = re.findall(rf"^\| `{name}` \|.*", page, re.MULTILINE)
        assert row.split("|")[-2].strip().lower() == ", ".join(load_profile(name).one_source)


@pytest.mark.parametrize("profile", MODBUS)
def test_each_input_is_read_despite_the_makers_quirks(profile):
    make, count = MODBUS[profile]
    inverter, arrays = make(daylight(count)), names(count)
    with serving(inverter) as link, reading(device(profile, arrays, **link), arrays=count) as run:
        assert [volts_and_amperes(run.first(array)) for array in arrays] == daylight(count)
        assert not run.driver.problems()
    assert not inverter.dropped
    assert not inverter.mishaps
    assert {function for function, _, _ in inverter.requests} == {inverter.function}


@pytest.mark.parametrize("profile", MQTT)
def test_each_input_is_read_from_the_makers_topics(profile, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt, "PAIR_S", 30)
    prefix, messages = MQTT[profile](daylight(4))
    table = device(profile, names(4), prefix=prefix, keepalive="ready")
    with (
        Subscriber(mosquitto.url, "ready") as dongle,
        reading(table, broker=Broker.from_url(mosquitto.url), arrays=4) as run,
    ):
        wait_for(lambda: dongle.messages, "the driver to subscribe")
        for topic, payload in messages.items():
            dongle.connection.publish(topic, str(payload), retain=True)
        assert [volts_and_amperes(run.first(array)) for array in names(4)] == daylight(4)


@pytest.mark.parametrize(
    ("profile", "free", "limiting"),
    [
        ("huawei-sun2000", [0x0200, 0x0300], [0x0201, 0x0202]),
        ("sungrow-sg", [0], [0x8100, 0x8200]),
        ("sma-sunny", [884], [1704]),
        ("fronius-sunspec", [4], [5]),
        ("growatt-sph", [0], [1, 7]),
        ("growatt-tl-x", [0], [7]),
        ("growatt-strings", [0], [7]),
        ("victron-mppt", [0, 2], [1]),
        ("victron-mppt-rs", [2], [1]),
    ],
)
def test_the_makers_codes_for_limiting_mark_every_array(profile, free, limiting):
    make, count = MODBUS[profile]
    count = min(count, 2)
    for state in free + limiting:
        rows = eager(profile, make(daylight(count), state=state), names(count))
        assert [row["curtailed"] for row in rows] == [state in limiting] * count


@pytest.mark.parametrize(
    "profile",
    [
        *("huawei-sun2000", "sungrow-sg", "sma-sunny", "kostal-plenticore"),
        *("growatt-sph", "growatt-tl-x", "growatt-strings"),
    ],
)
def test_the_insulation_resistance_goes_to_one_array_in_kilohms(profile):
    first, second = eager(profile, MODBUS[profile][0](daylight(2), kohm=740), names(2))
    assert (first["insulation"], "insulation" in second) == (740, False)


def test_growatts_mark_for_an_insulation_that_was_not_measured_is_missing():
    (row,) = eager("growatt-sph", makers.growatt_sph(daylight(1), kohm=65530))
    assert row["insulation"] is None


@pytest.mark.parametrize("profile", ["sungrow-sh", "sungrow-sg", "sma-sunny", "goodwe-et"])
def test_the_makers_mark_for_no_value_is_missing(profile):
    _, second = eager(profile, MODBUS[profile][0](daylight(1)), names(2))
    assert (second["v"], second["i"]) == (None, None)


@pytest.mark.parametrize("profile", ["huawei-sun2000", "growatt-strings", "sma-sunny"])
def test_a_current_that_flows_back_is_negative(profile):
    (row,) = eager(profile, MODBUS[profile][0]([(400.0, -1.5)]))
    assert row["i"] == -1.5


def test_a_dongle_that_lacks_the_flag_still_gives_its_inputs():
    inverter = makers.sungrow_sh(daylight(1))
    assert eager("sungrow-sg", inverter) == [
        {"v": 300, "i": 8, "curtailed": None, "insulation": None}
    ]


def test_inputs_that_name_one_array_are_its_strings_and_an_empty_name_is_skipped():
    inverter = makers.huawei([(0, 0), (0, 0), (600, 8.25), (600, 7.5)])
    assert eager("huawei-sun2000", inverter, ["", "", "a1", "a1"]) == [
        {"v": 600, "s1.i": 8.25, "s2.i": 7.5, "curtailed": 0, "insulation": 3000}
    ]


def test_a_devices_own_channels_are_added_to_those_of_its_profile():
    inverter = makers.sungrow_sg([(600, 16.1)])
    inverter.words |= {7012: 810, 7013: 800}
    with serving(inverter) as link, reading(example("sungrow", **link)) as run:
        row = run.first()
    assert (row["i"], row["s1.i"], row["s2.i"]) == (16.1, 8.1, 8.0)


def test_a_fronius_battery_is_never_read_as_an_array():
    with (
        serving(makers.fronius(daylight(2))) as link,
        reading(device("fronius-sunspec", ["a1", "", "a2"], **link)) as run,
    ):
        assert "input 3 is the battery" in run.problem("inverter")
    assert not run.blocks


@pytest.mark.parametrize(
    ("profile", "keys", "expected"),
    [
        ("huawei-sun2000", {"host": "h"}, {"port": 502, "unit": 1}),
        ("kostal-plenticore", {"host": "h"}, {"port": 1502, "unit": 71}),
        ("goodwe-et", {"host": "h", "udp": True}, {"port": 8899}),
        ("deye-string", {"host": "h", "stick_serial": 7}, {"port": 8899}),
        ("solax-hybrid", {"serial": "/dev/x"}, {"baud": 19200}),
        ("solax-hybrid", {"host": "h"}, {"port": 502}),
        ("solis-string", {"serial": "/dev/x"}, {"baud": 9600}),
        ("fronius-sunspec", {"host": "h", "kind": "modbus"}, {"kind": "sunspec"}),
        ("sma-sunny", {"host": "h", "unit": 4}, {"unit": 4}),
    ],
)
def test_a_profile_gives_the_makers_port_and_speed_unless_the_file_does(profile, keys, expected):
    (table,) = site_with(device(profile, **keys)).devices
    assert {key: getattr(table, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"profile": "huawei"}, "there is no profile 'huawei'; use huawei-sun2000"),
        ({"profile": "../site"}, "there is no profile"),
        ({"kind": "mqtt"}, 'is of kind "modbus"'),
        ({"arrays": "a1"}, "needs the array of each input in order"),
        ({"arrays": ["a1", "a9"]}, 'there is no "a9"; defined: a1, a2'),
        ({"arrays": ["a1"] * 3}, "give it strings = 3"),
        ({"arrays": ["a1"] * 4}, "has 3 inputs, no more"),
        ({"profile": "victron-mppt-rs"}, 'needs "unit"'),
        ({"profile": "opendtu"}, 'needs "prefix"'),
        ({"udp": True, "stick_serial": 7}, "give only one of"),
    ],
)
def test_a_mistake_in_a_profiles_table_is_named(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        site_with(device("sma-sunny", host="h") | changes)
