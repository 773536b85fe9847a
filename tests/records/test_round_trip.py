"""Records that the dataflow made, read back by other programs."""

import numpy as np
import pytest

from pvwarden.flow import dataflow
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.history.reading import History
from pvwarden.records.as_comtrade import comtrade_files
from pvwarden.records.as_csv import csv_bytes
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.simulator import events
from tests.records.test_as_comtrade import read_back
from tests.sinks.outputs import opened
from tests.sinks.replayed import SITE, alarms_in, replayed

ON_A2 = {"array": "a2", "at_s": 0.7}
FAULTS = {
    "short": (events.ShortCircuit(string=2, modules=3, **ON_A2), 1, 10_000),
    "bridge": (events.StringToString(strings=[1, 2], after=[1, 5], **ON_A2), 1, 10_000),
    "open": (events.OpenCircuit(strings=[5], **ON_A2), 1, 10_000),
    "pole to pole": (events.PoleToPole(**ON_A2), 1, 10_000),
    "open, in readings": (events.OpenCircuit(array="a2", at_s=60, strings=[5]), 120, 1),
}


@pytest.fixture(scope="module", params=FAULTS.values(), ids=FAULTS)
def stored(request, tmp_path_factory):
    fault, seconds, rate = request.param
    outputs, folder = replayed([fault], seconds, rate), tmp_path_factory.mktemp("history")
    with opened(HistorySink(SITE, folder)) as sink:
        sink.write_batch(outputs)
    [alarm] = alarms_in(outputs)
    return History(folder).record(alarm.id)


def test_the_csv_alone_gives_the_same_diagnosis(stored, tmp_path):
    (tmp_path / "record.csv").write_bytes(csv_bytes(stored))
    outputs, original = [], stored.alarm
    dataflow.replay(SITE, read_recordings([tmp_path / "record.csv"], SITE), outputs.append)
    [again] = alarms_in(outputs)
    assert (again.kind, again.array, again.strings) == (original.kind, "a2", original.strings)
    assert again.onset == pytest.approx(original.onset, abs=2e-4)


def test_comtrade_keeps_every_channel_and_the_onset(stored, tmp_path):
    read, samples = read_back(stored, tmp_path), stored.samples
    assert read.analog_channel_ids == [f"a2.{channel}" for channel in samples.channels]
    np.testing.assert_allclose(read.time, samples.time - samples.time[0], rtol=0, atol=2e-6)
    assert read.trigger_time == pytest.approx(stored.alarm.onset - samples.time[0], abs=2e-6)
    for back, values in zip(read.analog, samples.values.T, strict=True):
        np.testing.assert_allclose(back, values, rtol=1e-7, atol=np.ptp(values) / 65000)


def test_the_comtrade_alone_gives_the_same_diagnosis(stored, tmp_path):
    for suffix, content in comtrade_files(stored).items():
        (tmp_path / f"record{suffix}").write_bytes(content)
    outputs, original = [], stored.alarm
    dataflow.replay(SITE, read_recordings([tmp_path / "record.cfg"], SITE), outputs.append)
    [again] = alarms_in(outputs)
    assert (again.kind, again.array, again.strings) == (original.kind, "a2", original.strings)
    assert again.onset == pytest.approx(original.onset, abs=2e-4)
