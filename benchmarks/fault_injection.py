"""Kill the agent, the broker, the pipeline and InfluxDB at seeded moments, and check the result.

    python -m benchmarks.fault_injection [--kills 50] [--seed 1] [--broker mosquitto|embedded]

A simulated recording is replayed twice through the real programs: undisturbed, and under SIGKILL.
"""

import argparse
import logging
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import psutil

from pvwarden.events import Kind
from pvwarden_edge.simulator.recorder import record
from pvwarden_edge.simulator.scenario import BUILT_IN, Scenario
from pvwarden_edge.site import load_site
from tests.programs import BIN, Subscriber
from tests.servers import free_port, influx_server, mosquitto_server, wait_for
from tests.sinks.outputs import query

SITE_FILE = BUILT_IN / "sites" / "demo.toml"
ARRAYS = ("a1", "a2", "a3")
VICTIMS = ("agent", "broker", "pipeline", "influx")
FAULT_EVERY_S = 12
CLEAR_S = 0.005
"""A fault that has come back must stay away 600 times as long, and each must clear in time."""
LONGEST_RECORDING_S = 600
"""A restarted agent reads its file from the start, and must catch up before the next kill."""
LONGEST_PAUSE_S = 4.0
"""Between kills. Some then hit a program that is still starting, or catching up."""


def simulate(folder, seconds, site_file=SITE_FILE):
    """A recording in which shorts, open strings and faults of the bus come and go."""
    site, events = load_site(site_file), []
    for turn, at_s in enumerate(range(6, seconds - 8, FAULT_EVERY_S)):
        rounds, place = divmod(turn, len(site.arrays))
        array, string = site.arrays[place].name, 1 + rounds % 6
        short = {"kind": "short_circuit", "array": array, "string": string, "modules": 3}
        opening = {"kind": "open_circuit", "array": array, "strings": [string]}
        bus = {"kind": "bus_fault", "ohms": 0.2, "for_s": 2}
        fault = (short, opening, bus, short, opening)[turn % 5]
        events.append({"at_s": at_s + 0.37, "for_s": 5, **fault})
    sensors = {"sample_rate": 2000, "channels": ["v", "i", "string_v", "string_i", "irradiance"]}
    scenario = Scenario(site=site, duration_s=seconds, sensors=sensors, events=events)
    record(scenario, folder / "plant.parquet", lambda _: None)
    return folder / "plant.parquet", len(events)


@dataclass
class Outcome:
    records: list
    """(array, time, v, i) of each point in InfluxDB."""
    faults: set
    """(id, array, kind, onset) of each electrical or external alarm in InfluxDB. A fault that
    comes back keeps its id, and has a new onset."""
    heard: set
    """The same, as a plain subscriber heard them while it was connected."""
    events: dict
    """Every event that it heard, by id and revision."""


def _onset_ms(event):
    if "onset_ms" in event:
        return round(event["onset_ms"])
    return round(datetime.fromisoformat(event["onset"]).timestamp() * 1000)


def _faults(events):
    found = {(e["id"], e.get("array") or "", e["kind"], _onset_ms(e)) for e in events}
    return {fault for fault in found if Kind(fault[2]).electrical or fault[2] == Kind.EXTERNAL}


class Program:
    def __init__(self, log, program, *arguments, prefix=()):
        self.log, self.command = log, [*prefix, BIN / program, *map(str, arguments)]

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        return self

    def check(self):
        assert self.process.poll() is None, f"ended by itself:\n{self.log.read_text()[-3000:]}"

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig(ExitStack):
    """The programs of one run, each a process of its own."""

    def __init__(self, folder, broker="mosquitto", site_file=SITE_FILE, host="127.0.0.1"):
        super().__init__()
        folder.mkdir()
        self.folder, self.site_file = folder, folder / "site.toml"
        self.site_file.write_text(
            re.sub(r"clear_s = \S+", f"clear_s = {CLEAR_S}", site_file.read_text())
        )
        self.influx, self.broker = self.enter_context(influx_server(folder, host=host)), None
        if broker != "embedded":
            self.broker = self.enter_context(mosquitto_server(folder, host=host))
        self.url = self.broker.url if self.broker else f"mqtt://127.0.0.1:{free_port()}"
        self.subscriber = Subscriber(self.url, "pvwarden/demo/alarms/+")
        self.callback(self.subscriber.connection.start().close)

    def start_pipeline(self, *options, name="pipeline", prefix=()):
        embedded = ["--broker-listen", self.url.removeprefix("mqtt://")]
        broker = ["--broker", self.url] if self.broker else embedded
        outputs = ["--influx", self.influx.url, "--listen", "127.0.0.1:0"]
        state = ["--state", self.folder / name]
        command = ["pvwarden", "run", *broker, *outputs, *state, *options]
        self.pipeline = self._start(name, *command, prefix=prefix)
        return self.pipeline

    def start_agent(self, recording, speed):
        wait_for(self.subscriber.connection.ready.is_set, "the broker")
        options = ["--state", self.folder / "agent", "--replay", recording, "--speed", speed]
        self.agent = self._start("agent", "pvwarden-agent", "--broker", self.url, *options)

    def _start(self, name, *command, prefix=()):
        log = self.folder / f"{name}.log"
        program = Program(log, *command, "--site", self.site_file, prefix=prefix).start()
        self.callback(program.kill)
        return program

    def kill(self, victim, down_s):
        self.agent.check()
        self.pipeline.check()
        if victim == "broker" and not self.broker:
            wait_for(self._kill_embedded_broker, "the embedded broker")  # the pipeline restarts it
            return
        program = getattr(self, victim)
        program.kill()
        time.sleep(down_s)
        program.start()

    def _kill_embedded_broker(self):
        children = psutil.Process(self.pipeline.process.pid).children()
        servers = [c for c in children if c.name() == "nats-server" and c.status() != "zombie"]
        for server in servers:
            server.kill()
        return servers

    def records(self):
        rows = query(self.influx, 'SELECT "array", v, i FROM "array"')
        return sorted((row["array"], row["time"], row["v"], row["i"]) for row in rows)

    def heard(self):
        return _faults(self.subscriber.json("/alarms/"))

    def outcome(self, seconds, timeout=120):
        """Once the agent has ended, and InfluxDB has each array's last second."""

        def delivered():
            self.pipeline.check()
            return self.agent.process.poll() is not None

        wait_for(delivered, "the agent to deliver everything", timeout)
        assert self.agent.process.returncode == 0, self.agent.log.read_text()
        deadline, arrays = time.monotonic() + 40, load_site(self.site_file).arrays
        while len(self.records()) < seconds * len(arrays) and time.monotonic() < deadline:
            time.sleep(0.3)
        faults = _faults(query(self.influx, "SELECT * FROM alarm"))
        events = {(e["id"], e["revision"]): e for e in self.subscriber.json("/alarms/")}
        return Outcome(self.records(), faults, self.heard(), events)


def undisturbed(folder, recording, seconds, site_file=SITE_FILE):
    with Rig(folder, site_file=site_file) as rig:
        rig.start_pipeline()
        rig.start_agent(recording, 0)
        return rig.outcome(seconds, timeout=120 + seconds)


def schedule(kills, seed, longest_pause_s=LONGEST_PAUSE_S):
    """(pause, victim, time down). Each victim comes up equally often."""
    dice = random.Random(seed)
    victims = [VICTIMS[turn % len(VICTIMS)] for turn in range(kills)]
    dice.shuffle(victims)
    return [(dice.uniform(0.2, longest_pause_s), who, dice.uniform(0, 1)) for who in victims]


def disturbed(folder, recording, seconds, kills, broker):
    # The replay is paced to outlast the kills, with an allowance for the servers' starts.
    lasts = sum(pause + down + 1 for pause, _, down in kills)
    with Rig(folder, broker) as rig:
        rig.start_pipeline()
        rig.start_agent(recording, seconds / lasts)
        wait_for(rig.records, "the first record")
        for pause, victim, down in kills:
            time.sleep(pause)
            rig.kill(victim, down)
        return rig.outcome(seconds, timeout=120 + lasts)


def differences(expected, found):
    """A line for each way in which `found` breaks the guarantee."""
    want, have = Counter(expected.records), Counter(found.records)
    checks = {
        "records missing": sorted(want - have),
        "records extra or changed": sorted(have - want),
        "faults missing": sorted(expected.faults - found.faults),
        "faults extra": sorted((found.faults | found.heard) - expected.faults),
    }
    return [f"{len(wrong)} {what}, such as {wrong[:3]}" for what, wrong in checks.items() if wrong]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--broker", choices=["mosquitto", "embedded"], default="mosquitto")
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and the state")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # the subscriber's, each time that the broker dies
    kills = schedule(options.kills, options.seed)
    seconds = min(max(40, FAULT_EVERY_S * options.kills), LONGEST_RECORDING_S)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        recording, injected = simulate(folder, seconds)
        expected = undisturbed(folder / "undisturbed", recording, seconds)
        found = disturbed(folder / "disturbed", recording, seconds, kills, options.broker)
    print(f"{options.broker}, seed {options.seed}: {dict(Counter(who for _, who, _ in kills))}")
    print(f"recording:   {seconds * len(ARRAYS)} array-seconds, {injected} faults")
    for name, outcome in (("undisturbed:", expected), ("disturbed:  ", found)):
        counts = len(outcome.records), len(outcome.faults), len(outcome.heard)
        print(name, "{} records, {} faults in InfluxDB, {} heard live".format(*counts))
    wrong = differences(expected, found)
    if len(expected.records) != seconds * len(ARRAYS) or len(expected.faults) != injected:
        wrong.append("the undisturbed run is itself wrong")
    print(*wrong or ["Nothing was lost, repeated or invented."], sep="\n")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
