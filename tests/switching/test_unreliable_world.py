"""Messages are lost, repeated, delayed and reordered; either side restarts; contacts stick;
arrays and the bus are renamed; the box's clock is wrong; its record is damaged."""

import random
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from pvwarden_edge.drivers.switchgear import BREAKER, array_switch, load_switch
from pvwarden_edge.wire.switching import MAX_SKEW_S, SILENT_S
from tests.switching.bench import ARRAYS, BOX, CONTACTS, STEP_S, lab_site, topic, with_pins
from tests.switching.loop import ONE_OPEN, SHORTED, Loop

LONGEST_TEST_S = 4 * BOX["watchdog_s"] + 3 * BOX["resistor_s"] + 10
arrays = st.sampled_from(ARRAYS)
chances = st.sampled_from([0, 0.1, 0.4])
welds = st.sampled_from([None, None, "load switch", "array switch", "breaker"])
damages = st.sampled_from(["cut short", "one bit", "zeros", "gone"])
seen = Counter()
"""What the runs came across, to show that they reach the states that matter."""


@cache
def site_file(names=ARRAYS, bus="dc1", has_pins=True):
    box = (with_pins(names) if has_pins else BOX) | {"recover_s": 1}
    return lab_site(box, (), names, bus, cool_down_s=5, tests_per_day=100, suspect_s=1)


class World(RuleBasedStateMachine):
    """Its arrays go by the gear's names, whatever the site file calls them."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.loop = None
        self.recorded = []
        self.held = {}
        """By array, the isolation that the box last showed."""
        self.lifted = set()
        """Isolations whose reset an operator has asked for."""
        self.grounds = {array: set() for array in ARRAYS}
        """The origins for which there has been a reason to isolate each array."""
        self.grounds_by_name = {}
        self.since = {}
        self.renamings, self.is_damaged = 0, False

    @initialize(
        array=arrays,
        waveform=st.booleans(),
        steps=st.integers(0, 80),
        welds=welds,
        pins=st.booleans(),
    )
    def some_way_into_a_first_test(self, array, waveform, steps, welds, pins):
        self.welds, self.has_pins = welds, pins
        self.loop = Loop(site_file(has_pins=pins), Path(self.folder.name))
        self.loop.connected = False
        self.bench, self.gear = self.loop.bench, self.loop.bench.gear
        self.snapshots = [self.loop.stored()]
        self.a_fault_appears(array, SHORTED, waveform)
        self.time_passes(steps, seed=0, loss=0, echo=0, lag=0)

    @rule(
        steps=st.integers(1, 40), seed=st.integers(0, 99), loss=chances, echo=chances, lag=chances
    )
    def time_passes(self, steps, seed, loss, echo, lag):
        dice = random.Random(seed)
        for _ in range(steps):
            self.step()
            messages, self.loop.in_flight = self.loop.in_flight, []
            dice.shuffle(messages)
            for message in messages:
                self.recorded.append(message)
                if dice.random() < lag + echo:
                    self.loop.in_flight.append(message)
                if dice.random() >= loss + lag:
                    self.loop.deliver(message)
                    self.no_array_is_reconnected_unasked()
            self.snapshots.append(self.loop.stored())

    @rule(array=arrays, steps=st.integers(1, 50), side=st.sampled_from(["box", "pipeline"]))
    def one_side_restarts_some_steps_into_a_test(self, array, steps, side):
        self.an_operator_asks("test", array)
        self.time_passes(steps, seed=0, loss=0, echo=0, lag=0)
        if side == "box":
            self.the_box_restarts(coils_drop=bool(steps % 2))
        else:
            self.the_pipeline_restarts_from_an_older_snapshot(1)

    @rule(steps=st.integers(1, 60), lost=st.booleans())
    def the_broker_is_away(self, steps, lost):
        for _ in range(steps):
            self.step()
        if lost:
            self.loop.in_flight = []

    @rule(count=st.integers(1, 60), backwards=st.booleans())
    def old_messages_come_again(self, count, backwards):
        for message in self.recorded[-count:][:: -1 if backwards else 1]:
            self.loop.deliver(message)
            self.no_array_is_reconnected_unasked()

    @rule(age=st.integers(1, 40))
    def the_pipeline_restarts_from_an_older_snapshot(self, age):
        """It reads the site file anew. State is kept by bus, so a renamed one has none."""
        seen["pipeline restart in a test"] += bool(self.bench.box.position().test)
        if self.loop.bus != self.bench.bus:
            self.snapshots = ["null"]
        self.loop.restart_pipeline(self.snapshots[-age:][0], self.bench.site)

    @rule(coils_drop=st.booleans())
    def the_box_restarts(self, coils_drop, site=None):
        seen["box restart in a test"] += bool(self.bench.box.position().test)
        seen["box restart while isolated"] += bool(self.held)
        self.bench.restart(coils_drop, site)
        self.since.clear()

    @rule(
        array=st.sampled_from([None, 0, 1, 2]),
        name=st.sampled_from(["a1", "a2", "east", "west"]),
        bus=st.sampled_from(["dc1", "dc1", "roof", "barn"]),
        in_both=st.booleans(),
    )
    def the_site_file_gets_other_names(self, array, name, bus, in_both):
        """A name that is taken is swapped. Only pins can tell a box of that."""
        names = list(self.bench.names.values())
        if array is not None:
            if not self.has_pins:
                name = f"{name}-{self.renamings}"
            # An order that is on its way means whichever array has the name when it arrives.
            self.grounds[ARRAYS[array]] |= self.grounds_by_name.get(name, set())
            if name in names:
                other = names.index(name)
                names[other] = names[array]
                self.grounds[ARRAYS[other]] |= self.grounds_by_name.get(names[other], set())
            names[array] = name
        for wired, new in zip(ARRAYS, names, strict=True):
            # With pins, only the name of an isolated array on another switch leaves any doubt.
            in_doubt = new in self.loop.isolated if self.has_pins else self.held
            if in_doubt and new != self.bench.names[wired]:
                self.there_are_grounds("box", wired)
        self.renamings += 1
        seen["array renamed while isolated"] += array is not None and ARRAYS[array] in self.held
        seen["bus renamed while isolated"] += bus != self.bench.bus and bool(self.held)
        self.the_box_restarts(True, site_file(tuple(names), bus, self.has_pins))
        if in_both:
            self.the_pipeline_restarts_from_an_older_snapshot(1)

    @precondition(lambda self: not self.is_damaged)
    @rule(how=damages, place=st.integers(0, 999), bit=st.integers(0, 7))
    def the_record_is_damaged(self, how, place, bit):
        """Once, since it leaves no array to test."""
        self.is_damaged = True
        content = bytearray(self.bench.path.read_bytes())
        place %= len(content)
        if how == "cut short":
            del content[place:]
        elif how == "one bit":
            content[place] ^= 1 << bit
        elif how == "zeros":
            content = bytes(len(content))
        self.bench.path.write_bytes(content)
        if how == "gone":
            self.bench.path.unlink()
        seen["record damaged while isolated"] += bool(self.held)
        self.there_are_grounds("box", *ARRAYS)
        self.the_box_restarts(coils_drop=True)

    @rule(seconds=st.sampled_from([0, 0, 3, -3, 8, -8, -20, 20, -7200, 7200]))
    def the_agents_clock_is_set(self, seconds):
        self.bench.wall_offset = seconds
        self.loop.lag = dict.fromkeys(ARRAYS, -seconds)

    @rule(contact=st.sampled_from([None, *CONTACTS]))
    def a_contact_sticks_or_comes_free(self, contact):
        self.gear.stuck = {contact}
        self.since.pop("resistor", None)

    @rule(kind=welds)
    def the_next_contact_to_open_will_weld(self, kind):
        self.welds = kind

    @rule(array=arrays, curve=st.sampled_from([SHORTED, ONE_OPEN]), waveform=st.booleans())
    def a_fault_appears(self, array, curve, waveform):
        self.loop.fault(array, curve)
        if curve == SHORTED:
            self.there_are_grounds("test", array)
            if waveform:
                self.there_are_grounds("alarm", array)
                self.a_waveform_shows_a_short(array)

    @rule(array=arrays, look_alike=st.sampled_from(["series_resistance", "sensor"]))
    def a_contact_or_a_sensor_fails(self, array, look_alike):
        seen["look-alike on a sound array"] += "test" not in self.grounds[array]
        self.a_waveform_shows_a_short(array, look_alikes=[look_alike])

    @rule(action=st.sampled_from(["test", "isolate", "reset"]), array=arrays)
    def an_operator_asks(self, action, array):
        if action == "reset" and array in self.held:
            self.lifted.add(self.held[array].id)
        if action == "isolate":
            self.there_are_grounds("operator", array)
        self.loop.request(action, self.bench.names[array])

    @precondition(lambda self: self.held)
    @rule(steps=st.integers(1, 12), seed=st.integers(0, 99), echo=chances)
    def an_operator_resets_an_isolated_array(self, steps, seed, echo):
        self.an_operator_asks("reset", min(self.held))
        self.time_passes(steps, seed, loss=0, echo=echo, lag=0)

    def a_waveform_shows_a_short(self, array, **evidence):
        name, id = self.bench.names[array], f"{array}-{len(evidence)}-{self.loop.now}"
        self.loop.alarm(name, "short_circuit", age=self.loop.lag[array], id=id, **evidence)

    def there_are_grounds(self, origin, *arrays):
        for array in arrays:
            self.grounds[array].add(origin)
            if origin != "box":
                self.grounds_by_name.setdefault(self.bench.names[array], set()).add(origin)

    def step(self):
        before = set(self.gear.closed)
        if opening := sorted(c for c in before - self.gear.coils if c.kind == self.welds):
            self.a_contact_sticks_or_comes_free(opening[0])
            self.welds = None
        self.loop.step()
        closed = self.gear.closed - before
        for array in self.held:
            assert array_switch(array) not in closed
            assert not (BREAKER in closed and array_switch(array) in self.gear.closed)
        self.no_array_is_reconnected_unasked()
        loads = {load_switch(array) for array in ARRAYS} & self.gear.closed - self.gear.stuck
        self.lasts_at_most("resistor", frozenset(loads), BOX["resistor_s"] + 2 * STEP_S)
        self.lasts_at_most("test", self.bench.box.position().test, LONGEST_TEST_S)
        seen["stuck contact noticed"] += bool(self.bench.box.trouble)

    def lasts_at_most(self, name, value, seconds):
        if self.since.get(name, (None,))[0] != value or not value:
            self.since[name] = (value, self.loop.now)
        assert self.loop.now - self.since[name][1] <= seconds

    @invariant()
    def no_array_is_reconnected_unasked(self):
        held = self.bench.isolations
        for array, before in self.held.items():
            if array not in held or (held[array].allows_test and not before.allows_test):
                assert before.id in self.lifted
                seen["reset"] += 1
        self.held = held
        for array, isolation in held.items():
            assert isolation.origin in self.grounds[array]

    def teardown(self):
        """Once left alone, both sides end their test, and the plant is back at work."""
        with self.folder:
            if self.loop is None:
                return
            if self.loop.site is not self.bench.site:
                self.the_pipeline_restarts_from_an_older_snapshot(1)
            self.loop.light = 0.0
            self.loop.connected = True
            for _ in range(round((LONGEST_TEST_S + 60) / STEP_S)):
                self.step()
                idle = self.loop.controller.wake_at is None and not self.bench.box.is_moving
                if idle and not self.bench.box.position().test:
                    break
            else:
                raise AssertionError("a test never ended")
            self.step()
            assert self.loop.controller.snapshot()["test"] is None
            assert not any(self.gear.duties.values())
            if not self.bench.box.trouble:
                working = {array_switch(array) for array in ARRAYS if array not in self.held}
                assert self.gear.closed == {BREAKER, *working}
            self.whatever_is_wrong_is_an_alarm()
            seen["verdict"] += any(v.conclusive for v in self.loop.verdicts().values())
            seen["broken off"] += any(not v.conclusive for v in self.loop.verdicts().values())
            seen["commands"] += sum(to == topic("command") for to, _ in self.recorded)

    def whatever_is_wrong_is_an_alarm(self):
        by_the_box = {self.bench.names[a] for a, held in self.held.items() if held.origin == "box"}
        wrong = {
            "box_clock": abs(self.bench.wall_offset) > MAX_SKEW_S,
            "box_record": bool(by_the_box),
            "box_silent": False,
        }

        def is_told():
            alarms = self.loop.box_alarms()
            held = set(alarms["box_record"].arrays) if "box_record" in alarms else set()
            stuck = not self.bench.box.trouble or "box_fault" in alarms
            return stuck and held == by_the_box and wrong == {c: c in alarms for c in wrong}

        for _ in range(round(SILENT_S / STEP_S)):
            if is_told():
                break
            self.step()
        assert is_told(), (wrong, self.loop.box_alarms())
        seen.update(cause for cause in wrong if wrong[cause])


def test_no_interlock_breaks_no_isolation_lapses_and_every_test_ends(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    # Shrinking a failure would take many minutes.
    effort = settings(max_examples=100, stateful_step_count=40, phases=[Phase.generate])
    run_state_machine_as_test(World, settings=effort)
    assert len(seen) == 14
    assert min(seen.values()) >= 5, seen
