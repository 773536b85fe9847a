"""The alarms about a combiner box itself."""

import numpy as np
import pytest

from pvwarden.events import AlarmEvent
from pvwarden_edge.drivers.switchgear import BREAKER, array_switch
from tests.switching.bench import ARRAYS, BOX, lab_site
from tests.switching.loop import SHORTED


def test_tests_restarts_a_slow_network_and_an_operators_hold_raise_nothing(loop):
    loop.request("test")
    loop.run(30)
    loop.bench.restart(coils_drop=True)
    loop.request("isolate", "a1")
    loop.bench.wall_offset = 3
    loop.run(20)
    loop.connected = False
    loop.run(15)
    loop.connected = True
    loop.run(20)
    loop.bench.now += 3600
    loop.restart_pipeline(loop.stored())
    loop.run(40)
    assert (loop.isolated, loop.tests) == ({"a1"}, 1)
    assert not [output for output in loop.outputs if isinstance(output, AlarmEvent)]


def test_silence_is_one_alarm_that_outlives_a_restart_and_ends_when_the_box_is_heard(loop):
    loop.connected = False
    loop.run(35)
    assert loop.box_alarms()["box_silent"].arrays == ARRAYS
    loop.restart_pipeline(loop.stored())
    loop.run(5)
    loop.connected = True
    loop.run(5)
    assert [o.state for o in loop.outputs if isinstance(o, AlarmEvent)] == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("seconds", "words"), [(-20, "20 s behind"), (8, "8 s ahead"), (-7200, "7200 s behind")]
)
def test_a_wrong_clock_is_an_alarm_until_it_is_put_right(loop, seconds, words):
    loop.bench.wall_offset = seconds
    loop.run(22)
    assert [*loop.box_alarms()] == ["box_clock"]
    assert words in loop.box_alarms()["box_clock"].summary
    loop.bench.wall_offset = 0
    loop.run(12)
    assert not loop.box_alarms()


def test_readings_too_late_to_act_on_are_an_alarm(loop):
    loop.lag = dict.fromkeys(ARRAYS, 20)
    loop.run(35)
    assert "late or misdated" in loop.box_alarms()["box_clock"].summary


@pytest.mark.parametrize(
    ("site", "words"),
    [(lab_site(policy="advise"), '"advise"'), (lab_site(names=("x", "a2", "a3")), "has x, a2")],
)
def test_a_box_with_another_site_file_cannot_act(loop, site, words):
    loop.bench.restart(site=site)
    loop.run(2)
    assert words in loop.box_alarms()["box_fault"].summary


def test_a_welded_switch_that_opens_the_breaker_is_a_fault_and_lost_production(loop):
    loop.bench.gear.stuck = {array_switch("a1")}
    loop.request("isolate", "a1")
    loop.run(10)
    assert BREAKER not in loop.bench.gear.closed
    assert loop.box_alarms().keys() == {"box_fault", "box_off"}
    loop.bench.gear.stuck = set()
    loop.request("reset", "a1")
    loop.run(5)
    assert not loop.box_alarms()


def test_an_array_that_stays_isolated_after_its_alarm_has_ended_is_an_alarm(loop):
    loop.alarm("a1", "short_circuit")
    loop.run(30)
    assert (loop.isolated, loop.box_alarms()) == ({"a1"}, {})
    loop.alarm("a1", "short_circuit", state="cleared")
    loop.run(7)
    assert loop.box_alarms()["box_off"].arrays == ("a1",)
    loop.request("test")
    loop.run(30)
    assert [o.state for o in loop.outputs if isinstance(o, AlarmEvent)] == ["raised"]


def test_the_alarm_about_a_damaged_record_names_the_arrays_that_are_still_off(loop):
    loop.bench.path.write_text("{")
    loop.bench.restart()
    for done, array in enumerate(ARRAYS):
        loop.run(4)
        assert loop.box_alarms()["box_record"].arrays == ARRAYS[done:]
        loop.request("reset", array)
    loop.run(4)
    assert not loop.box_alarms()


def test_a_pipeline_that_dies_in_a_test_masks_no_more_than_the_box_can_have_tested(loop):
    loop.fault("a1", SHORTED)
    loop.run_until(lambda: loop.events("sample"))
    died = loop.now
    loop.restart_pipeline(loop.stored())
    times = died + np.array([1, BOX["watchdog_s"], 70, 3000])
    assert loop.controller.masks("a2", times).tolist() == [True, True, False, False]
    loop.bench.run(20)
    loop.bench.now += 3600
    loop.run(5)
    assert loop.controller.masks("a2", times).tolist() == [True, True, False, False]
