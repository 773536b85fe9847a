import json

import numpy as np
import pytest

from pvwarden.events import Kind
from pvwarden.switch_events import Suspicion, SwitchEvent, decode
from pvwarden.switching.controller import SwitchController
from pvwarden_edge.drivers.switchgear import BREAKER, array_switch, load_switch
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.switching import Outcome, unseal
from tests.switching.bench import ARRAYS, BOX, IN_SERVICE, KEY, lab_site, topic
from tests.switching.loop import ONE_OPEN, SHORTED, Loop


def outcome(loop):
    return unseal(KEY.encode(), topic("outcome"), loop.events("outcome")[-1].payload, Outcome)


def on_resistor(loop, array):
    return lambda: load_switch(array) in loop.bench.gear.closed


def test_a_test_isolates_the_short_keeps_the_open_string_working_and_lights_both(loop):
    loop.fault("a2", SHORTED)
    loop.fault("a3", ONE_OPEN)
    loop.run(30)
    verdicts = loop.verdicts()
    assert [verdicts[a].kind for a in ARRAYS] == [None, Kind.SHORT_CIRCUIT, Kind.OPEN_CIRCUIT]
    assert verdicts["a3"].evidence["open_strings"] == 1
    assert verdicts["a3"].evidence["i_array"] == pytest.approx(6.9, abs=0.01)
    assert loop.bench.gear.closed == IN_SERVICE - {array_switch("a2")}
    assert loop.bench.gear.leds == {"a1": False, "a2": True, "a3": True}


def test_every_command_and_reply_is_an_event_with_its_own_time_and_no_secret(loop):
    loop.request("test")
    loop.run(30)
    selects = [e for e in loop.events("command") if e.fields["step"] == "select"]
    ends = [e for e in loop.events("reply") if e.fields["result"] == "done"]
    for records in (selects, ends):
        assert [e.fields["action"] for e in records] == ["trip", *["sample"] * 3, "restore"]
    events = [o for o in loop.outputs if isinstance(o, SwitchEvent)]
    assert len({round(event.time * 1e6) for event in events}) == len(events)
    assert not any({"token", "hmac"} & event.fields.keys() for event in events)


def test_a_brief_suspicion_starts_no_test(loop):
    for _ in range(10):
        loop.suspect = {"a1"}
        loop.run(2)
        loop.suspect = set()
        loop.run(1)
    assert not loop.events("command")


def test_advise_is_the_default_and_needs_neither_box_nor_key(monkeypatch):
    monkeypatch.delenv("PVWARDEN_SWITCH_KEY")
    controller = SwitchController(lab_site().model_copy(update={"buses": {}}), "dc1")
    one, outputs = np.ones(1), []
    for now in np.arange(1e9, 1e9 + 7200, 60):
        outputs += controller.on_rows("a1", one * now, one, one, one > 0, now)
    [advice] = outputs
    assert advice.topic == topic("advice")
    assert json.loads(advice.payload)["arrays"] == ["a1"]


@pytest.mark.parametrize(("policy", "advice"), [("advise", ["isolate", "test"]), ("off", [])])
def test_advise_says_what_it_would_do_and_off_says_nothing(tmp_path, policy, advice):
    loop = Loop(lab_site(policy=policy), tmp_path)
    loop.fault("a1", SHORTED)
    loop.alarm("a1", "short_circuit")
    loop.run(30)
    assert [event.fields["action"] for event in loop.events("advice")] == advice
    assert not loop.events("command")
    assert not any(isinstance(output, Suspicion) for output in loop.outputs)


def test_tests_keep_to_the_cool_down_and_the_daily_cap(tmp_path):
    loop = Loop(lab_site(cool_down_s=60, tests_per_day=2), tmp_path)
    forgetful = loop.stored()
    for number in range(6):
        loop.alarm("a1", "open_circuit", "fault_ratio", id=f"alarm-{number}")
        loop.run(25)
        loop.restart_pipeline(forgetful)
        loop.run(10)
    first, second = loop.bench.box.journal.tests
    assert second - first >= 60
    assert "cap of 2" in loop.events("advice")[-1].summary


def test_a_test_waits_for_light(loop):
    loop.light = 0.3
    loop.fault("a1", SHORTED)
    loop.run(30)
    assert [event.fields["action"] for event in loop.events("advice")] == ["wait"]
    loop.light = 0.5
    loop.run(30)
    assert loop.isolated == {"a1"}


def test_a_fault_that_a_test_has_explained_is_not_tested_again(tmp_path):
    loop = Loop(lab_site(cool_down_s=0), tmp_path)
    loop.fault("a1", ONE_OPEN)
    loop.run(200)
    assert loop.tests == 1


def test_an_array_that_is_reset_unrepaired_is_tested_and_isolated_again(tmp_path):
    loop = Loop(lab_site(cool_down_s=0), tmp_path)
    loop.fault("a1", SHORTED)
    loop.run(30)
    loop.request("reset", "a1")
    loop.run(5)
    assert not loop.isolated
    loop.run(60)
    assert loop.isolated == {"a1"}


def test_a_critical_waveform_fault_isolates_at_once_whatever_the_light(loop):
    loop.light = 0.1
    loop.run(1)
    loop.alarm("a2", "pole_to_pole", external_ruled_out=True)
    assert loop.events("command")[0].fields["action"] == "isolate"
    loop.run(1)
    assert loop.bench.gear.closed == IN_SERVICE - {array_switch("a2")}


def test_the_test_that_follows_confirms_it_and_keeps_the_more_exact_kind(loop):
    loop.bench.curves["a2"] = SHORTED
    loop.alarm("a2", "string_to_string")
    loop.run(30)
    assert (loop.verdicts()["a2"].kind, loop.isolated) == (Kind.STRING_TO_STRING, {"a2"})


@pytest.mark.parametrize(("method", "refuted"), [("fault_ratio", True), ("trajectory", False)])
def test_healthy_samples_refute_a_short_from_readings_but_not_from_a_waveform(
    loop, method, refuted
):
    loop.alarm("a1", "short_circuit", method)
    loop.run(30)
    assert loop.verdicts()["a1"].conclusive == refuted
    assert bool(loop.isolated) != refuted


def test_a_fault_that_a_lagging_peer_shows_to_be_external_moves_nothing(loop):
    loop.lag["a3"] = 3
    loop.run(1)
    loop.fault("a1", SHORTED)
    loop.alarm("a1", "pole_to_pole")
    loop.run(2)
    loop.alarm(None, "external")
    loop.run(60)
    assert not loop.events("command")


def test_an_external_fault_ends_a_test_with_no_verdict(loop):
    loop.fault("a1", SHORTED)
    loop.run_until(on_resistor(loop, "a3"))
    loop.alarm(None, "external")
    loop.run(5)
    assert not loop.verdicts()["a1"].conclusive
    assert loop.bench.gear.closed == IN_SERVICE


@pytest.mark.parametrize("age", [20, 5 * 3600, -600])
def test_old_or_misdated_data_moves_no_switch(loop, age):
    loop.lag["a1"] = age
    loop.fault("a1", SHORTED)
    loop.alarm("a1", "short_circuit", age=age, external_ruled_out=True)
    loop.run(30)
    loop.alarm("a1", "short_circuit", state="updated", external_ruled_out=True)
    loop.run(30)
    assert not loop.events("command")


def test_a_snapshot_that_wakes_hours_later_sends_no_old_order(loop):
    loop.connected = False
    loop.alarm("a1", "short_circuit", external_ruled_out=True)
    loop.restart_pipeline(loop.stored())
    assert {event.what for event in loop.controller.on_tick(loop.now + 7200)} == {"advice"}
    assert loop.controller.wake_at is None


def test_a_test_goes_on_across_a_restart_of_the_pipeline(loop):
    loop.fault("a1", SHORTED)
    loop.run_until(on_resistor(loop, "a2"))
    loop.restart_pipeline(loop.stored())
    loop.run(20)
    assert (loop.isolated, loop.tests) == ({"a1"}, 1)


def test_a_restart_of_the_box_breaks_the_test_off(loop):
    loop.fault("a1", SHORTED)
    loop.run_until(on_resistor(loop, "a2"))
    loop.bench.restart(coils_drop=True)
    loop.run(20)
    assert "broke off" in loop.verdicts()["a1"].finding
    assert loop.bench.gear.closed == IN_SERVICE


def test_a_cloud_between_two_arrays_is_no_open_string(loop):
    loop.request("test")
    loop.run_until(lambda: len(loop.events("sample")) == 2)
    loop.bench.curves["a3"] = ONE_OPEN
    loop.run(20)
    assert not loop.verdicts()["a3"].conclusive


def test_rows_are_masked_under_test_in_recovery_and_in_isolation(loop):
    loop.fault("a1", SHORTED)
    loop.run_until(lambda: BREAKER not in loop.bench.gear.closed)
    tripped = loop.now
    loop.run(30)
    time = tripped + np.array([-2, 0, 30, 100])
    assert loop.controller.masks("a1", time).tolist() == [False, True, True, True]
    assert loop.controller.masks("a2", time).tolist() == [False, True, True, False]


def test_an_operator_may_test_under_advise_and_a_repeat_of_the_request_does_nothing(tmp_path):
    loop = Loop(lab_site(policy="advise"), tmp_path)
    request = loop.request("test", lifetime=29)
    loop.run(20)
    assert (outcome(loop).result, list(outcome(loop).findings)) == ("done", list(ARRAYS))
    loop.deliver(request)
    loop.run(20)
    loop.deliver(request)
    loop.run(5)
    assert loop.tests == 1


def test_an_operator_can_isolate_in_the_middle_of_a_test(loop):
    loop.request("test")
    loop.run_until(on_resistor(loop, "a1"))
    loop.request("isolate", "a1")
    loop.run(0.5)
    assert load_switch("a1") not in loop.bench.gear.closed
    loop.run(10)
    assert loop.bench.gear.closed == IN_SERVICE - {array_switch("a1")}


@pytest.mark.parametrize(
    ("action", "array", "lifetime", "cause"),
    [
        ("isolate", "a1", -1, "expired"),
        ("isolate", "a9", 5, "no array"),
        ("test", None, 5, "light"),
    ],
)
def test_a_request_is_refused_with_its_cause(loop, action, array, lifetime, cause):
    loop.light = 0.0
    loop.run(1)
    loop.request(action, array, lifetime)
    loop.run(1)
    assert outcome(loop).result == "refused"
    assert cause in outcome(loop).detail


def test_an_order_that_a_wrong_clock_defeats_says_so(loop):
    loop.bench.wall_offset = 12
    loop.request("isolate", "a1")
    loop.run(20)
    assert outcome(loop).result == "failed"
    assert "compare the clocks" in outcome(loop).detail


def test_a_test_that_the_box_would_refuse_is_not_begun(tmp_path):
    loop = Loop(lab_site(BOX | {"rest_s": 100}, cool_down_s=0), tmp_path)
    loop.request("test")
    loop.run(60)
    loop.fault("a1", SHORTED)
    loop.run(30)
    assert "resistor cools" in loop.events("advice")[-1].summary
    assert not any(isinstance(output, Suspicion) for output in loop.outputs)
    loop.run(40)
    assert loop.isolated == {"a1"}


def test_a_refused_trip_hides_no_readings(loop):
    loop.bench.gear.coils.discard(BREAKER)
    loop.bench.gear.move()
    loop.deliver(loop.request("test"))
    loop.run(2)
    assert "the breaker is open, and" in outcome(loop).detail
    assert not loop.controller.masks("a1", loop.now - np.arange(3)).any()


def test_forged_reflected_and_retained_messages_never_reach_the_controller(loop):
    to, payload = loop.request("reset", "a1")
    for bad in [(to, payload.replace(b"a1", b"a2"), False), (topic("reply"), payload, False)]:
        with pytest.raises(InputError, match="no valid signature"):
            decode(loop.site, *bad)
    with pytest.raises(InputError, match="retained"):
        decode(loop.site, to, payload, True)


def test_a_newer_snapshot_is_refused():
    with pytest.raises(InputError, match="upgrade pvwarden"):
        SwitchController(lab_site(), "dc1", {"format": 2})
