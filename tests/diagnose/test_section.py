"""What only a live run has: waiting for peers, silence, operators and restarts."""

import pickletools

import pytest

from pvwarden.diagnose.section import PATIENCE_S, Section, sections
from pvwarden.events import AlarmRequest, Farewell
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.live import Live
from tests.diagnose.plants import NOON, blocks_of, clock, course, simulated, site_of, strings
from tests.diagnose.stories import days, seconds, told, whole

GOOD, ONE_OPEN = strings(8, 8, 8), strings(8, 8, 0)


def test_arrays_that_share_a_bus_or_a_group_are_one_section():
    places = [("b", "g"), ("c", "h"), ("a", "h"), ("c", "g"), ("d", "i")]
    site = site_of(*({"bus": bus, "group": group} for bus, group in places))
    assert list(sections(site).values()) == ["a", "a", "a", "a", "d"]


def test_a_silent_array_delays_its_peers_alarm_only_briefly_and_then_has_no_data():
    live = Live(site_of(3, 3))
    live.stream(20, a1=GOOD, a2=GOOD)
    live.stream(11 + PATIENCE_S, a1=ONE_OPEN)
    assert course(live.events) == [("raised", "open_circuit")]
    live.stream(20, a1=ONE_OPEN)
    live.stream(2, a1=ONE_OPEN, a2=GOOD)
    assert course(live.events)[1:] == [("raised", "no_data"), ("cleared", "no_data")]


@pytest.mark.parametrize(("amperes", "alarms"), [(8, ["raised", "cleared"]), (0.1, [])])
def test_readings_without_values_are_silence_by_day_but_not_from_dusk_on(amperes, alarms):
    live, nan = Live(site_of(1)), float("nan")
    live.stream(20, a1={"v": 350, "i": amperes})
    live.stream(40, a1={"v": nan, "i": nan, "curtailed": 0})
    assert (live.state("a1").state == "no_data") == bool(alarms)
    live.stream(2, a1={"v": 350, "i": amperes})
    assert course(live.events) == [(state, "no_data") for state in alarms]


def test_a_clean_exit_and_a_dusk_are_no_silence():
    live = Live(site_of(3, {"strings": 3, "group": "east"}))
    live.stream(5, a1=GOOD, a2=strings(0.1, 0.1, 0.1, irradiance=12))
    live.send(Farewell("a1"))
    live.wait(100)
    assert live.state("a1").state == "offline"
    live.stream(1, a1=strings(0.1, 0.1, 0.1))
    assert live.events == []


def test_an_agent_that_died_at_night_is_missed_once_the_others_have_sun():
    live, dark = Live(site_of(3, 3)), strings(0, 0, 0, v=0)
    live.stream(5, a1=dark, a2=dark)
    live.stream(60, a1=dark)
    assert live.events == []
    live.stream(2, a1=GOOD)
    assert [(event.kind, event.array) for event in live.events] == [("no_data", "a2")]


@pytest.mark.parametrize(
    ("event", "kind", "wait_s"),
    [
        ({"kind": "pole_to_pole", "array": "a1"}, "pole_to_pole", 0.25),
        ({"kind": "bus_fault"}, "external", 2),
    ],
)
def test_a_collapse_waits_briefly_for_a_silent_peer(event, kind, wait_s):
    site, (a1, a2) = simulated(site_of(4, 4), 0.5, event | {"at_s": 0.3})
    live = Live(site, NOON + 0.5)
    live.send(a1, a2[:200])
    live.wait(wait_s - 0.01)
    assert live.events == []
    live.wait(0.02)
    assert course(live.events) == [("raised", kind)]


def test_acknowledging_and_shelving_are_updates_and_a_shelf_expires():
    live = Live(site_of(3))
    live.stream(12, a1=ONE_OPEN)
    id = live.events[0].id
    live.step(AlarmRequest("acknowledge", id, "kim"), AlarmRequest("shelve", id, seconds=5))
    live.step(AlarmRequest("acknowledge", "unknown"))
    assert live.state("a1").alarms[0].shelved_until == live.now + 5
    live.wait(6)
    seen = [(e.revision, e.state, e.acknowledged, bool(e.shelved_until)) for e in live.events]
    assert seen == [
        (0, "raised", False, False),
        (1, "updated", True, False),
        (2, "updated", True, True),
        (3, "updated", True, False),
    ]


@pytest.mark.parametrize("plant", [days, seconds])
def test_restarts_at_any_moment_give_the_alarms_of_a_replay(plant):
    site, blocks = plant()
    live = Live(site, 2e9)
    for batch in cut(blocks, blocks[0].time[::7]):
        for block in batch:
            live.send(block)
            live.restart(site)
    live.wait(6)
    assert told(live.events) == told(whole(plant))


def test_rows_that_wait_across_a_restart_are_still_compared_with_their_peers():
    site, (a1, a2) = (
        site_of(1, 1),
        blocks_of(clock(0.025, 1), {"a1": {"v": 350, "i": 8}, "a2": {"v": 0, "i": 0}}),
    )
    live = Live(site, 2e9)
    live.send(a1, a2[:3])
    live.restart(site)
    live.send(a2[3:])
    assert [(event.kind, event.time) for event in live.events] == [("open_circuit", NOON + 10)]


def test_stored_state_names_no_class():
    site, blocks = days()
    live = Live(site)
    live.send(*blocks[:2], blocks[2][:-50])
    assert live.state("a2").alarms
    assert not [op.name for op, _, _ in pickletools.genops(live.stored()) if "GLOBAL" in op.name]


def test_an_alarm_outlives_an_edit_of_the_site_file_unless_its_string_is_gone():
    live = Live(site_of(3, 3))
    live.stream(12, a1=ONE_OPEN, a2=ONE_OPEN)
    live.restart(site_of(4, 2, 3))
    live.stream(20, a1=strings(8, 8, 0, 8), a2=strings(8, 8), a3=GOOD)
    assert [(e.state, e.array) for e in live.events[2:]] == [("cleared", "a2")]
    assert live.events[2].evidence["reason"] == "site_changed"
    assert [alarm.id for alarm in live.state("a1").alarms] == [live.events[0].id]
    assert live.state("a2").state == "ok"


def test_state_of_a_newer_format_is_refused_by_name():
    with pytest.raises(InputError, match="format 3"):
        Section(site_of(3), ["a1"], {"format": 3}, NOON, live=True, metrics=False)


def test_a_large_sections_state_is_compressed_and_comes_back_the_same():
    site, good = site_of(*[20] * 8), strings(*[8] * 20)
    live = Live(site)
    live.stream(3, **dict.fromkeys(site.specs, good))
    before = live.section.snapshot()["memory"]
    assert before["day_log"]["signals"][3] == "lz4"
    live.restart(site)
    assert repr(live.section.snapshot()["memory"]) == repr(before)
