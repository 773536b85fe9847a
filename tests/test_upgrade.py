"""The first release writes a state folder, and today's pipeline carries on from it."""

import json
import os

import numpy as np

from pvwarden_edge.simulator.scenario import load_scenario
from tests.diagnose.plants import DAY, MIDNIGHT, sun, warm
from tests.programs import Subscriber, pipeline, run, running
from tests.servers import wait_for
from tests.switching.bench import KEY

LOGGED = ("b1", "b2", "b3")
FAULTS = {("b1", "open_circuit"), ("b2", "open_circuit"), ("b3", "short_circuit")}


def write_site(folder):
    """A simulated bus with a combiner box, and three arrays that a logger reports."""
    plant = load_scenario("case-study-2").site_file.read_text().replace("automatic", "advise")
    logged = '[[arrays]]\nname = "{}"\nstrings = 3\nbus = "dc2"\n'
    (folder / "story.toml").write_text('site = "plant.toml"\n[sensors]\nsample_rate = 1000\n')
    (folder / "plant.toml").write_text(plant)
    story = folder / "story.toml"
    device = f'[[devices]]\nname = "plant"\nkind = "simulator"\nscenario = "{story}"\n'
    (folder / "agent.toml").write_text(plant + device)
    (folder / "site.toml").write_text(plant + "".join(map(logged.format, LOGGED)))
    return folder / "site.toml"


def send_days(listener, first, last, faulty):
    """String 2 of b1 is always a tenth weaker, which is learned."""
    random = np.random.default_rng(int(first))
    for time in np.arange(MIDNIGHT + (first + 0.5) * DAY, MIDNIGHT + (last + 0.5) * DAY, 900):
        shares = {"b1": [1, 0.9, 1 - faulty], "b2": [1 - faulty, 1, 1], "b3": [1, 1, 1]}
        for array, own in shares.items():
            currents = 8 * sun(time) * random.normal(own, 0.002 * np.array(own))
            volts = warm(time) * (0.8 if faulty and array == "b3" else 1)
            reading = {"time": time, "v": volts} | {f"s{n}.i": i for n, i in enumerate(currents, 1)}
            listener.connection.publish(
                f"pvwarden/case-study/readings/{array}", json.dumps(reading).encode()
            )
    reached = np.datetime64(int(time), "s").astype(str)
    for array in LOGGED:
        wait_for(lambda a=array: (state(listener, a) or {}).get("time", "") >= reached, array)


def state(listener, array):
    return next(reversed(listener.json(f"/state/{array}")), None)


def faults(listener):
    """By id: array, kind, acknowledged and shelved."""
    alarms = [alarm for array in LOGGED for alarm in state(listener, array)["alarms"]]
    return {
        a["id"]: (a["array"], a["kind"], a["acknowledged"], bool(a["shelved_until"]))
        for a in alarms
    }


def test_alarms_a_baseline_and_an_isolation_outlive_the_upgrade(released, mosquitto, tmp_path):
    site, today = write_site(tmp_path), os.environ | {"PVWARDEN_SWITCH_KEY": KEY}
    old, broker = today | released, ("--broker", mosquitto.url)
    options = (*broker, "--state", tmp_path / "state")
    agent = ("--site", tmp_path / "agent.toml", *broker, "--state", tmp_path / "agent")

    def command(environment, *arguments):
        return run("pvwarden", *arguments, "--site", site, *broker, env=environment)

    with Subscriber(mosquitto.url) as listener:
        with (
            pipeline(site, listener, *options, env=old),
            running("pvwarden-agent", *agent, env=old),
        ):
            send_days(listener, 0, 8, faulty=False)
            send_days(listener, 8, 10, faulty=True)
            ids = {array: id for id, (array, *_) in faults(listener).items()}
            assert command(old, "alarms", "acknowledge", ids["b1"]).returncode == 0
            assert command(old, "alarms", "shelve", ids["b2"]).returncode == 0
            wait_for(lambda: state(listener, "a1") and listener.payloads("dc1/status"), "the box")
            isolating = command(old, "switch", "isolate", "a1")
            assert isolating.returncode == 0, isolating.stderr
            before = faults(listener)
            assert {fault[:2] for fault in before.values()} == FAULTS
            assert "cause" not in state(listener, "b1")["alarms"][0]

        told = len(listener.json("/alarms/b"))
        with (
            pipeline(site, listener, *options, env=today),
            running("pvwarden-agent", *agent, env=today),
        ):
            send_days(listener, 10, 10.125, faulty=True)
            assert 0.97 < state(listener, "b1")["string_shares"][1] < 1.03
            send_days(listener, 10.125, 15, faulty=True)
            assert faults(listener) == before
            wait_for(
                lambda: (
                    "a1" in (status := command(today, "switch", "status").stdout)
                    and "isolated" in status
                ),
                "a1",
            )
            assert state(listener, "a1")["state"] != "ok"
            send_days(listener, 15, 20, faulty=False)
            assert faults(listener) == {}
        events = listener.json("/alarms/b")[told:]
    news = [(e["id"], e["state"]) for e in events if e["state"] != "updated"]
    assert sorted(news) == sorted((id, "cleared") for id in before), "\n".join(map(str, events))
