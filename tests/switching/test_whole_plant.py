"""From the simulated circuit through the whole diagnosis to the contacts, and back."""

import pytest

from pvwarden.events import AlarmEvent
from pvwarden_edge.simulator import events
from tests.switching.bench import ARRAYS, START
from tests.switching.rig import Rig

SUN = ("v", "i", "irradiance")
WEATHER = (*SUN, "module_temp")
STRINGS = ("v", "i", "string_i")


def bridged(array, modules=1, **when):
    return events.ShortCircuit(array=array, string=1, modules=modules, **when)


def opened(array, *strings):
    return events.OpenCircuit(array=array, strings=strings)


def confirmed(rig):
    assert all("fd_acb" in alarm.methods for alarm in rig.alarms()), rig.alarms()
    return [(alarm.array, alarm.kind.value, alarm.strings) for alarm in rig.alarms()]


def test_a_fault_from_before_the_start_is_one_alarm_that_the_verdict_updates(tmp_path):
    rig = Rig(tmp_path, [bridged("a2", 2)]).run_through_a_test().run(8)
    assert (confirmed(rig), rig.isolated) == ([("a2", "short_circuit", ())], {"a2"})
    [alarm] = rig.alarms()
    assert (alarm.state, alarm.methods) == ("updated", ("fault_ratio", "fd_acb"))
    assert alarm.onset < START + 1
    assert {"v_open", "v_array", "i_array", "peak_v", "peak_i"} <= alarm.evidence.keys()
    assert alarm.evidence["lost_w"] == pytest.approx(0.4 * 576, rel=0.2)


@pytest.mark.parametrize(
    ("fault", "channels", "kind", "isolated"),
    [
        (lambda array: bridged(array, 2), SUN, "short_circuit", set(ARRAYS)),
        (lambda array: opened(array, 1), SUN, "open_circuit", set()),
        (bridged, WEATHER, "short_circuit", set()),
    ],
)
def test_the_same_fault_on_all_arrays_is_found(tmp_path, fault, channels, kind, isolated):
    rig = Rig(tmp_path, [fault(array) for array in ARRAYS], channels).run_through_a_test()
    assert confirmed(rig) == [(array, kind, ()) for array in ARRAYS]
    assert (rig.isolated, rig.box.journal.lit) == (isolated, set(ARRAYS))


@pytest.mark.parametrize("at_s", [None, 2])
def test_one_bridged_module_of_twelve_is_found_by_string_currents(tmp_path, at_s):
    rig = Rig(tmp_path, [bridged("a2", at_s=at_s)], STRINGS, modules_per_string=12)
    rig.run_through_a_test()
    assert (confirmed(rig), rig.isolated) == ([("a2", "short_circuit", (1,))], {"a2"})


@pytest.mark.parametrize(
    ("event", "channels", "alarm"),
    [
        (events.Shade(array="a3", modules=[4], light=0.7), ("v", "i"), ("shade", ())),
        (events.Shade(array="a3", strings=[2], light=0.5), STRINGS, ("shade", (2,))),
        (opened("a3", 2, 3), STRINGS, ("open_circuit", (2, 3))),
    ],
)
def test_shade_and_open_strings_cost_one_test_and_no_array(tmp_path, event, channels, alarm):
    rig = Rig(tmp_path, [event], channels).run_through_a_test().run(14)
    assert (confirmed(rig), rig.isolated, rig.tests) == ([("a3", *alarm)], set(), 1)
    assert {output.array for output in rig.outputs if isinstance(output, AlarmEvent)} == {"a3"}


def test_a_bridge_between_strings_keeps_its_kind_and_both_strings(tmp_path):
    bridge = events.StringToString(array="a1", strings=[1, 2], after=[1, 3], at_s=2)
    rig = Rig(tmp_path, [bridge], STRINGS).run(2.2)
    assert rig.isolated == {"a1"}
    assert confirmed(rig.run(5)) == [("a1", "string_to_string", (1, 2))]
    assert rig.alarms()[0].summary.startswith("Strings 1 and 2")


@pytest.mark.parametrize("ohms", [0.05, 2, 4])
def test_a_bus_fault_moves_nothing(tmp_path, ohms):
    rig = Rig(tmp_path, [events.BusFault(ohms=ohms, at_s=2)]).run(9)
    assert [alarm.kind.value for alarm in rig.alarms()] == ["external"]
    assert not rig.events("command")


def test_without_waveforms_a_sag_of_the_bus_is_external_once_it_outlasts_a_scan(tmp_path):
    fault = events.BusFault(ohms=4, at_s=7, for_s=25)
    rig = Rig(tmp_path, [fault], hertz=1, suspect_s=15, thresholds={"clear_s": 1}).run(12)
    assert not rig.alarms()
    [alarm] = rig.run(19).alarms()
    assert (alarm.cause, alarm.arrays) == ("bus_fault", ARRAYS)
    assert alarm.evidence["v_ratio"] == pytest.approx(0.6, abs=0.03)
    rig.run_until(lambda: not rig.alarms(), within=20)
    assert not rig.events("command")


def test_broken_cloud_over_a_hot_healthy_plant_moves_nothing(tmp_path):
    weather = {"module_temp": 65, "cloud_depth": 0.7, "cloud_every_s": 4, "cloud_lag_s": 0.3}
    rig = Rig(tmp_path, [], (*SUN, "string_i"), weather).run(20)
    assert (rig.alarms(), rig.events("command")) == ([], [])


@pytest.mark.parametrize(
    "gains",
    [{(array, "module_temp"): 0.4 for array in ARRAYS}, {("a1", "v"): 0.5}, {("a1", "s1.i"): 0}],
)
def test_a_failed_sensor_isolates_nothing_and_the_test_names_it(tmp_path, gains):
    rig = Rig(tmp_path, [], (*WEATHER, "string_i"), {"module_temp": 65}).run(2)
    rig.sensor_gains = gains
    rig.run_through_a_test()
    assert not rig.isolated
    told = " ".join(getattr(output, "summary", "") for output in rig.outputs)
    assert "sensors" in told or "temperature reads wrong" in told


@pytest.mark.parametrize("clear_s", [0.1, 300])
def test_a_fault_that_strikes_again_after_a_reset_is_isolated_again(tmp_path, clear_s):
    """Cleared in between or not, it is the same alarm, and the box obeys each order once."""
    rig = Rig(
        tmp_path, [bridged("a1", 2, at_s=2, for_s=1)], STRINGS, thresholds={"clear_s": clear_s}
    )
    rig.run_through_a_test().request("reset", "a1")
    [first] = rig.alarms()
    rig.run(12)
    assert (rig.isolated, bool(rig.alarms())) == (set(), clear_s == 300)
    rig.plant.inject(bridged("a1", 2))
    rig.run(0.2)
    assert (rig.isolated, [alarm.id for alarm in rig.alarms()]) == ({"a1"}, [first.id])


def test_an_array_reset_with_its_terminals_still_bridged_is_isolated_again(tmp_path):
    rig = Rig(tmp_path, [events.PoleToPole(array="a1", at_s=2)], STRINGS).run_through_a_test()
    rig.request("reset", "a1")
    assert not rig.run(1).isolated
    assert rig.run_through_a_test().isolated == {"a1"}


def test_an_array_with_string_sensors_alone_can_be_tested(tmp_path):
    rig = Rig(tmp_path, [opened("a1", 4)], ("v", "string_i")).run_through_a_test()
    assert confirmed(rig) == [("a1", "open_circuit", (4,))]


def contact(ohms):
    return events.SeriesResistance(array="a1", strings=[1], ohms=ohms, at_s=1)


@pytest.mark.parametrize(
    ("event", "channels", "kind", "isolated"),
    [
        (contact(5), STRINGS, "degradation", set()),
        (contact(50), STRINGS, "degradation", set()),
        (contact(15), ("v", "i"), "short_circuit", set()),
        (None, STRINGS, "sensor", set()),
        (bridged("a1", 2, ohms=30, at_s=1), STRINGS, "short_circuit", {"a1"}),
        (events.PoleToPole(array="a1", ohms=50, at_s=1), STRINGS, "pole_to_pole", {"a1"}),
    ],
)
def test_a_short_with_a_harmless_look_alike_waits_for_the_verdict(
    tmp_path, event, channels, kind, isolated
):
    """With no event, the array's current sensor loses a fifth of its gain."""
    rig = Rig(tmp_path, [event] if event else [], channels).run(0.9)
    rig.sensor_gains = {} if event else {("a1", "i"): 0.8}
    [first] = rig.run_until(rig.alarms, within=1).alarms()
    assert (first.kind.severity, rig.run(0.5).isolated) == ("critical", set())
    [alarm] = rig.run_until(lambda: rig.tests and not rig.box.position().test, within=40).alarms()
    assert (alarm.id, alarm.kind.value, rig.isolated) == (first.id, kind, isolated)


def test_a_resistive_short_that_a_waveform_has_shown_is_never_called_shade(tmp_path):
    rig = Rig(tmp_path, [bridged("a1", 2, ohms=10, at_s=1)]).run_through_a_test()
    assert [alarm.kind.electrical for alarm in rig.alarms()] == [True]
