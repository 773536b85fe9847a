"""The real programs under SIGKILL, alone and as a cluster, against one undisturbed run."""

import io
import pickle
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks import fault_injection
from benchmarks.fault_injection import ARRAYS, SITE_FILE, Rig, differences
from pvwarden.flow.sources.mqtt import partitions
from pvwarden_edge.site import load_site
from tests.servers import free_port, wait_for

SECONDS = 40


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    recording, injected = fault_injection.simulate(folder, SECONDS)
    expected = fault_injection.undisturbed(folder / "run", recording, SECONDS)
    return SimpleNamespace(folder=folder, recording=recording, injected=injected, expected=expected)


def start_cluster(rig, size):
    addresses = ";".join(f"127.0.0.1:{free_port()}" for _ in range(size))
    return [
        rig.start_pipeline("--process-id", n, "--addresses", addresses, name=f"{n}-of-{size}")
        for n in range(size)
    ]


def classes_named_in(recovery, copy):
    named, states = set(), 0

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    (file,) = shutil.copytree(recovery, copy).glob("*.sqlite3")
    with closing(sqlite3.connect(file)) as store:
        for (state,) in store.execute("SELECT ser_change FROM snaps WHERE ser_change NOT NULL"):
            states += bool(Listing(io.BytesIO(state)).load())
    assert states > 2 * len(ARRAYS)
    return named


def test_an_undisturbed_run_stores_every_second_and_alarms_every_fault(plant):
    expected = plant.expected
    assert len(expected.records) == SECONDS * len(ARRAYS)
    assert len(expected.faults) == plant.injected
    places = {(array, kind) for _, array, kind, _ in expected.faults}
    assert places == {("a1", "short_circuit"), ("a2", "open_circuit"), ("", "external")}
    assert expected.heard == expected.faults
    assert len(differences(expected, replace(expected, records=[], faults={("x",)}))) == 3


def test_the_stored_state_names_no_python_class(plant, tmp_path):
    assert classes_named_in(plant.folder / "run/pipeline/recovery", tmp_path / "copy") == set()


@pytest.mark.parametrize(("broker", "seed"), [("mosquitto", 1), ("embedded", 2)])
def test_killing_each_program_loses_and_invents_nothing(plant, tmp_path, broker, seed):
    kills = fault_injection.schedule(4, seed, longest_pause_s=2.5)
    found = fault_injection.disturbed(tmp_path / "run", plant.recording, SECONDS, kills, broker)
    assert differences(plant.expected, found) == []


def test_two_processes_give_the_alarms_of_one_and_stop_together(plant, tmp_path):
    assert all(partitions(load_site(SITE_FILE), n, 2) for n in range(2))
    with Rig(tmp_path / "run") as rig:
        first, second = start_cluster(rig, 2)
        rig.start_agent(plant.recording, 0)
        found = rig.outcome(SECONDS)
        second.process.terminate()
        assert second.process.wait(60) == 0
        first.process.wait(60)
    assert differences(plant.expected, found) == []
    assert found.events == plant.expected.events


def test_a_killed_cluster_resumes_with_another_number_of_processes(plant, tmp_path):
    with Rig(tmp_path / "run") as rig:
        processes = start_cluster(rig, 2)
        rig.start_agent(plant.recording, 3)
        for size, faults_so_far in ((3, 1), (1, 2)):
            wait_for(lambda n=faults_so_far: len(rig.heard()) >= n, "a fault to be active")
            processes[-1].kill()
            for survivor in processes[:-1]:
                assert survivor.process.wait(60) == 1
                assert "another process of the cluster has ended" in survivor.log.read_text()
            processes = start_cluster(rig, size)
        found = rig.outcome(SECONDS)
    assert differences(plant.expected, found) == []
