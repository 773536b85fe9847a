"""A pipeline, three agents and `pvwarden switch` on a real broker. Each bus has its own trouble."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from urllib.request import urlopen

import pytest
import tomlkit

from pvwarden_edge.wire.switching import Position, unseal
from tests.programs import BIN, Subscriber, run
from tests.servers import free_port, mosquitto_server, wait_for
from tests.switching.bench import KEY, S36, topic

BOX = {"driver": "simulator", "resistor_ohm": 33, "rest_s": 0, "recover_s": 2, "watchdog_s": 3}
SENSORS = {"sample_rate": 1000, "channels": ["v", "i", "string_i"]}


def site_file(buses):
    """Each bus has two arrays, which are named after it."""
    layout = {"module": "s36", "modules_per_string": 4, "strings": 4}
    return {
        "site": {"name": "lab"},
        "modules": {"s36": S36},
        "arrays": [{"name": f"{bus}{n}", "bus": bus} | layout for bus in buses for n in (1, 2)],
        "buses": {bus: {"policy": "automatic", "cool_down_s": 0, "box": BOX} for bus in buses},
    }


class Plant:
    def __init__(self, stack, folder):
        self.folder, self.port, self.processes = folder, free_port(), {}
        self.buses = {"main": ["worn", "cut", "east", "torn"], "slow": ["slow"], "odd": ["odd"]}
        self.broker = ("--broker", stack.enter_context(mosquitto_server(folder)).url)
        self.listener = stack.enter_context(Subscriber(self.broker[1], "pvwarden/lab/switch/#"))
        self.alarm_listener = stack.enter_context(Subscriber(self.broker[1], "+/lab/alarms/#"))
        stack.callback(lambda: [self.kill(name) for name in list(self.processes)])
        self.start_pipeline()
        self.start_agent("main")
        self.start_agent("slow", clock_error_s=-20)
        self.start_agent("odd", key="another key, long enough to be taken for one")

    def start_pipeline(self):
        self.site = self._write("site", site_file([b for own in self.buses.values() for b in own]))
        page = ("--listen", f"127.0.0.1:{self.port}")
        self._start("pipeline", [BIN / "pvwarden", "run", "--site", self.site, *page], KEY)

    def start_agent(self, name, clock_error_s=0, key=KEY):
        site = site_file(self.buses[name])
        story = {"site": self._write(f"{name}-plant", site).name, "sensors": SENSORS}
        scenario = str(self._write(f"{name}-story", story))
        site["devices"] = [{"name": "plant", "kind": "simulator", "scenario": scenario}]
        agent = [sys.executable, Path(__file__).with_name("faulty_agent.py"), clock_error_s]
        self._start(name, [*agent, "--site", self._write(name, site)], key)

    def kill(self, name):
        with self.processes.pop(name) as process:
            process.kill()

    def inject(self, **fault):
        os.write(self.processes["main"].stdin.fileno(), json.dumps(fault).encode() + b"\n")

    def switch(self, *arguments):
        environment = os.environ | {"PVWARDEN_SWITCH_KEY": KEY}
        return run(
            "pvwarden", "switch", *arguments, "--site", self.site, *self.broker, env=environment
        )

    def ask(self, *arguments):
        """Until the pipeline and the box are both ready."""
        wait_for(lambda: self.switch(*arguments).returncode == 0, arguments, timeout=120)

    def positions(self, bus):
        to = topic("status", bus)
        return [unseal(KEY.encode(), to, sent, Position) for sent in self.listener.payloads(to)]

    def actions(self, bus):
        commands = self.listener.json(topic("command", bus))
        return [command["message"]["order"]["action"] for command in commands]

    def alarm(self, **wanted):
        """Wait for an event with these values."""

        def events():
            return [e for e in self.alarm_listener.json("") if wanted.items() <= e.items()]

        return wait_for(events, wanted, timeout=90)[0]

    def problem(self, bus):
        status = self.switch("status", bus)
        assert status.returncode == 1, status
        return status.stdout

    def page(self):
        with urlopen(f"http://127.0.0.1:{self.port}/") as page:
            return page.read().decode()

    def _write(self, name, content):
        (self.folder / f"{name}.toml").write_text(tomlkit.dumps(content))
        return self.folder / f"{name}.toml"

    def _start(self, name, command, key):
        command = [*map(str, command), *self.broker, "--state", self.folder / name]
        environment = os.environ | {"PVWARDEN_SWITCH_KEY": key}
        self.processes[name] = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with ExitStack() as stack:
        plant = Plant(stack, tmp_path_factory.mktemp("plant"))
        wait_for(lambda: plant.positions("torn"), "the boxes", timeout=120)
        plant.ask("isolate", "east1")
        yield plant


def test_an_operators_hold_is_no_problem(plant):
    status = plant.switch("status", "east")
    assert (status.returncode, "east1: off, isolated by the operator" in status.stdout) == (0, True)


def test_a_bad_contact_and_a_failed_sensor_are_tested_and_not_isolated(plant):
    plant.inject(kind="series_resistance", array="worn1", strings=[1], ohms=15)
    plant.inject(array="torn1", gain=0.8)
    for bus, verdict in (("worn", "degradation"), ("torn", "sensor")):
        first = plant.alarm(array=f"{bus}1", severity="critical")
        assert "fd_acb" in plant.alarm(id=first["id"], kind=verdict)["methods"]
        wait_for(lambda bus=bus: not plant.positions(bus)[-1].test, "the end of the test")
        assert not any(p.arrays[f"{bus}1"].isolation for p in plant.positions(bus))


def test_a_clock_that_is_behind_is_an_alarm(plant):
    assert "20 s behind" in plant.alarm(bus="slow", cause="box_clock")["summary"]
    assert "behind" in plant.problem("slow")
    plant.kill("slow")


def test_a_box_with_another_key_is_an_alarm_and_on_the_page(plant):
    assert "PVWARDEN_SWITCH_KEY" in plant.alarm(bus="odd", cause="box_silent")["summary"]
    assert "cannot be heard" in plant.problem("odd")
    wait_for(lambda: "Combiner box on bus odd" in plant.page(), "the page")
    plant.kill("odd")


def test_a_short_while_a_pipeline_killed_in_mid_test_is_away_is_found_and_isolated(plant):
    plant.inject(kind="open_circuit", array="cut1", strings=[1])
    wait_for(lambda: plant.actions("cut").count("sample") > 2, "the second array", timeout=120)
    plant.kill("pipeline")
    ended = wait_for(lambda: (p := plant.positions("cut")[-1]).test is None and p, "the watchdog")
    wait_for(lambda: time.time() > ended.time + BOX["recover_s"] + 1, "the recovery")
    plant.inject(kind="short_circuit", array="cut2", string=1, modules=2)
    plant.start_pipeline()
    alarm = plant.alarm(array="cut2", kind="short_circuit")
    assert "trajectory" in alarm["methods"]
    assert datetime.fromisoformat(alarm["onset"]).timestamp() > ended.time
    wait_for(lambda: plant.positions("cut")[-1].arrays["cut2"].isolation, "the isolation", 120)
    wait_for(lambda: not plant.positions("cut")[-1].test, "the end of the test")
    assert "cut2" in plant.problem("cut").partition("problem:")[2]


def test_a_rename_and_a_damaged_record_keep_arrays_off_and_are_alarms(plant):
    """A simulated box has no pins, so it cannot tell which of its new names was the held array."""
    plant.kill("main")
    plant.kill("pipeline")
    plant.buses["main"] = ["worn", "cut", "west", "torn"]
    (plant.folder / "main" / "box-torn.json").write_text('{"format": 2, "isol')
    plant.start_pipeline()
    plant.start_agent("main")
    for bus, words in (("west", "isolation of east1 cannot be matched"), ("torn", "is damaged")):
        alarm = plant.alarm(bus=bus, cause="box_record")
        assert (alarm["arrays"], words in alarm["summary"]) == ([f"{bus}1", f"{bus}2"], True)
        assert words in plant.problem(bus)
    assert not any(p.arrays["west1"].on_bus for p in plant.positions("west")[1:])
    assert not plant.positions("worn")[-1].arrays["worn1"].isolation
    plant.ask("reset", "west2")
    assert "west2: on the bus" in plant.problem("west")
