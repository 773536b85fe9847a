"""Many arrays in one message: from the agent, through the source, to the same alarms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from pvwarden.events import AlarmEvent, ArrayState, Farewell, FaultRecord
from pvwarden.flow import dataflow
from pvwarden.flow.sources.array_input import ArrayInput
from pvwarden.flow.sources.inbox import Message
from pvwarden.flow.sources.tally import Tally
from pvwarden.flow.steps import ArrayStep, Plan
from pvwarden_edge.agent.bundling import GATHER_S, Bundler, bundled
from pvwarden_edge.block import Block, Bundle
from pvwarden_edge.wire import bundles
from pvwarden_edge.wire.broker import Broker
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, StreamPosition
from pvwarden_edge.wire.refusal import Refusal
from tests.diagnose import stories
from tests.diagnose.live import Live
from tests.diagnose.plants import site_of, strings
from tests.link import NOON, ListDriver, Reader, agent_thread, reading, small_site, waveform
from tests.servers import refusing_port, wait_for

BUNDLING = {"agent": {"bundle": True}}


def bundle_of(blocks):
    time = np.unique(np.concatenate([block.time for block in blocks]))
    values = np.full((len(time), len(blocks), len(blocks[0].channels)), np.nan, np.float32)
    for place, block in enumerate(blocks):
        values[time.searchsorted(block.time), place] = block.values
    arrays = tuple(block.array for block in blocks)
    return Bundle(arrays[0], blocks[0].channels, time, values, arrays=arrays)


def outputs_of(site, batches):
    outputs = []
    dataflow.replay(site, batches, outputs.append)
    events = [o.as_json() for o in outputs if isinstance(o, AlarmEvent)]
    records = [o.samples.values.tolist() for o in outputs if isinstance(o, FaultRecord)]
    return events, repr(records), {o.array: o for o in outputs if isinstance(o, ArrayState)}


@pytest.mark.parametrize("story", [stories.days, stories.seconds])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_bundles_give_the_alarms_records_and_states_of_single_blocks(story, order):
    site, blocks = story()
    whole = bundle_of([blocks[place] for place in order])
    parts = [whole[first : first + 97] for first in range(0, len(whole), 97)]
    singly = outputs_of(site, [part.apart() for part in parts])
    assert len(singly[0]) >= 3
    assert outputs_of(site, [[part] for part in parts]) == singly


def received(site, bundle):
    envelope = Envelope(
        Content.BUNDLE, StreamPosition("ab" * 8, 0), NOWHERE, bundles.encode(bundle)
    )
    tally = Tally()
    message = Message("pvwarden/s/samples/a1", envelope.encode(), False, NOON)
    return ArrayInput(site, "a1", {}, tally).decode([message]), tally.problems()


def test_a_bundle_speaks_only_for_its_own_bus_and_only_where_the_site_allows():
    bundle = bundle_of([reading(0, array) for array in ("a1", "a2", "a3")])
    (whole,), problems = received(small_site(("a1", "a2", "a3"), **BUNDLING), bundle)
    assert (whole.arrays, problems) == (("a1", "a2", "a3"), {})

    site = small_site(("a1", "a2", "a3"))
    (own,), problems = received(site, bundle)
    assert (type(own), own.array) == (Block, "a1")
    assert "agent.bundle" in problems["unknown_array"]

    arrays = [{"name": f"a{n}", "strings": 2, "bus": f"dc{n // 3}"} for n in (1, 2, 3)]
    site = type(site).model_validate({"site": {"name": "s"}, "arrays": arrays, **BUNDLING})
    blocks, problems = received(site, bundle)
    assert [block.array for block in blocks] == ["a1", "a2"]
    assert "'a3' is not an array of dc0" in problems["unknown_array"]


def test_a_damaged_bundle_is_refused():
    bundle = bundle_of([reading(0, "a1"), reading(0, "a2")])
    body = bundles.encode(bundle)
    assert bundles.decode("a1", body).values.tolist() == bundle.values.tolist()
    twice = bundles.encode(replace(bundle, arrays=("a1", "a1")))
    for array, damaged in [
        ("a2", body),
        ("a1", twice),
        *(("a1", body[:n]) for n in range(len(body))),
    ]:
        with pytest.raises(Refusal):
            bundles.decode(array, damaged)


def test_a_second_is_sent_once_with_each_arrays_mean_and_blanks_for_the_silent():
    bundler = Bundler(("a1", "a2", "a3"))
    for block in (reading(0.25), reading(0.75), reading(0.5, "a3"), reading(1.25)):
        assert bundler.take(block, block.time[0] - NOON)
    assert bundler.due(GATHER_S) == []
    (bundle,) = bundler.due(0.25 + GATHER_S)
    assert bundle.time.tolist() == [NOON + 0.75]
    np.testing.assert_array_equal(bundle.values[0], [[264, 0.5], [np.nan] * 2, [264, 0.5]])
    assert not bundler.take(reading(0.9, "a2"), 2)
    assert not bundler.take(waveform(10, start=NOON + 2), 2)


def test_only_alike_arrays_are_bundled_and_only_when_asked():
    arrays = 2, 3, 2, {"strings": 2, "bus": "dc2"}
    assert bundled(site_of(*arrays, **BUNDLING), ["a1", "a2", "a3", "a4"]) == [("a1", "a3")]
    assert bundled(site_of(*arrays), ["a1", "a2", "a3", "a4"]) == []


def test_an_agent_keeps_its_bundles_through_an_outage_and_a_restart(tmp_path, mosquitto):
    site, broker = small_site(**BUNDLING), Broker.from_url(mosquitto.url)
    driver = ListDriver([reading(second, array) for second in range(50) for array in site.specs])
    with refusing_port() as port, agent_thread(site, Broker("127.0.0.1", port), driver, tmp_path):
        wait_for(driver.done.is_set, "the sampling")
    with (
        Reader(site, broker) as reader,
        agent_thread(site, broker, ListDriver([reading(50, "a2")]), tmp_path) as run,
    ):
        reader.until(lambda: not run.is_alive(), "the agent to finish", commit=True)
    assert reader.blocks("a2") == []
    apart = [block for bundle in reader.blocks("a1") for block in bundle.apart()]
    for array, count in (("a1", 50), ("a2", 51)):
        currents = [i for block in apart if block.array == array for i in block.column("i")]
        assert currents == list(range(count))


def test_after_a_restart_a_bundle_is_not_taken_twice_and_its_farewell_is_for_all_its_arrays():
    plan = Plan(small_site(**BUNDLING), live=True, metrics=False, daily=False)
    bundle, step = bundle_of([reading(0, "a1"), reading(0, "a2")]), ArrayStep(plan, None)
    assert len(step.on_batch([bundle])[0][0].rows) == 1
    resumed = ArrayStep(plan, pickle.loads(pickle.dumps(step.snapshot())))
    (again, *farewells), _ = resumed.on_batch([bundle, Farewell("a1")])
    assert again.rows is None
    assert [report.arrays for report in farewells if report.farewell] == [("a1",), ("a1", "a2")]


def test_a_large_site_refreshes_values_in_turn_but_gives_a_change_at_once(monkeypatch):
    monkeypatch.setattr("pvwarden.diagnose.section.STATES_A_SECOND", 0.25)
    live, good = Live(site_of(3, 3, 3)), strings(8, 8, 8)
    live.stream(5, a1=good, a2=good, a3=good)
    live.outputs.clear()
    live.stream(24, a1=good, a2=good, a3=good)
    assert sorted(state.array for state in live.outputs) == ["a1", "a1", "a2", "a2", "a3", "a3"]
    live.stream(1, **dict.fromkeys(("a1", "a2", "a3"), good | {"curtailed": 1}))
    assert {live.state(array).state for array in ("a1", "a2", "a3")} == {"curtailed"}
