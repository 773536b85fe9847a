"""The real programs under SIGKILL, against one undisturbed run."""

import io
import pickle
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks import fault_injection
from benchmarks.fault_injection import ARRAYS, differences

SECONDS = 40


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    recording, injected = fault_injection.simulate(folder, SECONDS)
    expected = fault_injection.undisturbed(folder / "run", recording, SECONDS)
    return SimpleNamespace(folder=folder, recording=recording, injected=injected, expected=expected)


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
