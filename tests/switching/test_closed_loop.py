"""The paper's two cases over a real broker: as demos, and under an operator's commands."""

import json
import os
import re
from contextlib import ExitStack
from datetime import datetime

import pytest

from pvwarden.history.reading import History
from pvwarden_edge.simulator.scenario import load_scenario
from pvwarden_edge.wire.switching import Position, unseal
from tests.programs import Subscriber, run, running
from tests.servers import wait_for
from tests.sinks.outputs import query
from tests.switching.bench import KEY

ORDERS = ["isolate", "trip", "sample", "sample", "restore", "reset"]
CASES = {
    "case-study-1": ([("a1", "short_circuit"), ("a3", "shade")], {"a1"}),
    "case-study-2": ([("a2", "short_circuit"), ("a3", "open_circuit")], {"a2"}),
}


class Demo:
    """It ends after 40 s of the plant's time, so whatever it shows, it shows within them."""

    def __init__(self, stack, scenario, folder):
        self._out, self._err = folder / "out", folder / "err"
        options = {
            "stdout": stack.enter_context(self._out.open("w")),
            "stderr": stack.enter_context(self._err.open("w")),
            "env": os.environ | {"PVWARDEN_SWITCH_KEY": KEY},
        }
        arguments = ("--scenario", scenario, "--json", "--duration", 40)
        self.process = stack.enter_context(running("pvwarden", "demo", *arguments, **options))

    def listen(self, stack):
        found = wait_for(lambda: re.search(r"broker: (\S+) ", self.told()), "the demo")
        self.listener = stack.enter_context(Subscriber(found[1]))

    def told(self):
        return self._err.read_text()

    def alarms(self):
        """The latest event of every alarm that there has been."""
        lines = self._out.read_text().split("\n")[:-1]
        return list({event["id"]: event for event in map(json.loads, lines)}.values())

    def positions_after_a_test(self):
        messages = [m for m in self.listener.messages if m.topic.endswith("/dc1/status")]
        positions = [unseal(KEY.encode(), m.topic, m.payload, Position) for m in messages]
        return [p for p in positions if p.tests and not p.test and p.breaker_closed]

    def producing(self, after):
        """The arrays whose states show power later than this, once all have reported."""
        states = {state["array"]: state for state in self.listener.json("/state/")}
        times = [datetime.fromisoformat(state["time"]).timestamp() for state in states.values()]
        if len(times) == 3 and min(times) > after:
            return sorted(array for array, state in states.items() if (state["power"] or 0) > 50)
        return None


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    """Both at once, since they spend most of their time waiting for the clock."""
    with ExitStack() as stack:
        started = {name: Demo(stack, name, tmp_path_factory.mktemp(name)) for name in CASES}
        for demo in started.values():
            demo.listen(stack)
        yield started


@pytest.mark.parametrize("name", CASES)
def test_a_case_study_reaches_the_papers_verdicts_and_isolates_only_the_short(demos, name):
    demo, (verdicts, isolated) = demos[name], CASES[name]
    position = wait_for(demo.positions_after_a_test, "the end of a test")[0]
    # Past `recover_s`, so that anything the test itself set off would have been raised.
    working = wait_for(lambda: demo.producing(position.time + 7), "readings after the test")
    demo.process.terminate()
    assert working == sorted(position.arrays.keys() - isolated)
    assert {array for array, place in position.arrays.items() if place.isolation} == isolated
    assert sorted((alarm["array"], alarm["kind"]) for alarm in demo.alarms()) == verdicts
    assert all("fd_acb" in a["methods"] and a["state"] != "cleared" for a in demo.alarms())
    lit = {array for array, place in position.arrays.items() if place.led}
    assert lit == {array for array, kind in verdicts if kind != "shade"}
    assert f"{min(isolated)} is off, isolated by the test" in demo.told()


def test_an_operators_commands_move_the_box_and_reach_history_and_influxdb(
    mosquitto, influx, tmp_path
):
    site, state = tmp_path / "site.toml", tmp_path / "pipeline"
    plant = load_scenario("case-study-2").site_file.read_text().replace("automatic", "advise")
    device = '[[devices]]\nname = "plant"\nkind = "simulator"\nscenario = "case-study-2"\n'
    site.write_text(plant + device)
    common = ("--site", site, "--broker", mosquitto.url)
    stores = ("--state", state, "--influx", influx.url, "--listen", "127.0.0.1:0")

    def switch(*arguments, code=0):
        result = run("pvwarden", "switch", *arguments, *common)
        assert result.returncode == code, result
        return result.stdout

    with (
        Subscriber(mosquitto.url) as listener,
        running("pvwarden", "run", *common, *stores),
        running("pvwarden-agent", *common, "--state", tmp_path / "agent"),
    ):
        wait_for(lambda: listener.payloads("/advice"), "the advice to test")
        assert not listener.payloads("/command")
        assert switch("isolate", "a3") == "isolate a3: done\n"
        assert re.fullmatch("a1: Healthy.*\na2: Short circuit.*\ntest dc1: done\n", switch("test"))
        assert re.fullmatch(
            "dc1: breaker closed\n  a1: on the bus\n  a2: off, isolated by the test, LED lit .*\n"
            "  a3: off, isolated by the operator .*\n"
            "  problem: the box has a2 isolated for a short circuit\n",
            switch("status", code=1),
        )
        assert switch("reset", "a3") == "reset a3: done\n"
        assert "a3: on the bus\n" in switch("status", code=1)

        def in_history(what):
            return [e.fields for e in History(state).switch_events("dc1")[::-1] if e.what == what]

        def in_influx(what):
            return query(influx, f"SELECT * FROM switch WHERE what = '{what}'")

        for stored in (in_history, in_influx):
            for what in ("command", "reply"):
                sent = len(listener.payloads(f"/{what}"))
                wait_for(lambda s=stored, w=what, n=sent: len(s(w)) >= n, f"every {what}")
            done = {r["id"]: r["action"] for r in stored("reply")[::-1] if r["result"] == "done"}
            assert [*done.values()][::-1] == ORDERS
            assert {command["id"] for command in stored("command")} == done.keys()
