"""What must not matter: the cuts between blocks, the order of arrays, the numbers of strings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvwarden.events import AlarmEvent, ArrayState
from pvwarden.flow import dataflow
from pvwarden_edge.block import Block
from pvwarden_edge.channels import ARRAY_CHANNELS, string_channel
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.plants import (
    NOON,
    events_of,
    site_of,
)
from tests.diagnose.stories import days, seconds, told, waveforms, whole

each_plant = pytest.mark.parametrize("plant", [days, seconds, waveforms])


@each_plant
@settings(max_examples=8)
@given(shares=st.lists(st.floats(0, 1), max_size=40), order=st.permutations(range(3)))
def test_alarms_depend_neither_on_the_cuts_nor_on_the_order_of_arrays(plant, shares, order):
    site, blocks = plant()
    times = np.interp(sorted(shares), [0, 1], blocks[0].time[[0, -1]])
    site = site_of(*({"name": site.arrays[k].name, "strings": 4} for k in order))
    assert told(events_of(site, cut([blocks[k] for k in order], times))) == told(whole(plant))


@pytest.mark.parametrize("plant", [days, seconds])
def test_one_row_at_a_time_gives_the_same_events_to_the_letter(plant):
    site, blocks = plant()
    events = events_of(site, cut(blocks, blocks[0].time))
    assert sorted(map(repr, events)) == sorted(map(repr, whole(plant)))


@each_plant
@settings(max_examples=4)
@given(numbers=st.permutations([1, 2, 3, 4]))
def test_renumbering_strings_only_renumbers_the_result(plant, numbers):
    def renamed(channel):
        string = string_channel(channel)
        return f"s{numbers[string[0] - 1]}.{string[1]}" if string else channel

    def gist(events, number):
        return sorted(
            (e.time, e.onset, e.state, e.kind, sorted(map(number, e.strings))) for e in events
        )

    site, blocks = plant()
    blocks = [replace(block, channels=tuple(map(renamed, block.channels))) for block in blocks]
    assert gist(events_of(site, [blocks]), int) == gist(whole(plant), lambda n: numbers[n - 1])


CHANNELS = (*ARRAY_CHANNELS, "s1.i", "s2.i", "s1.v", "s2.v")
ANY_NUMBER = st.floats(width=32) | st.sampled_from([0, 1, 4, 8, -8, 16, 280, 350, 430, 1000])


@st.composite
def stretches(draw, step):
    """Levels that each hold for a while, so that they last long enough to lead to conclusions."""
    channels = tuple(draw(st.lists(st.sampled_from(CHANNELS), min_size=1, unique=True)))
    levels = draw(arrays(np.float32, (8, len(channels)), elements=ANY_NUMBER))
    values = np.repeat(levels, 100 if step < 1 else 16, axis=0)
    return channels, NOON + step * np.arange(len(values)), values, 1 / step if step < 1 else 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120)
@given(data=st.data(), step=st.sampled_from([0.001, 1, 900]), datasheet=st.booleans())
def test_no_values_crash_the_flow_or_spoil_its_json(data, step, datasheet):
    blocks = [Block(name, *data.draw(stretches(step))) for name in ("a1", "a2")]
    site, outputs = site_of(2, {"strings": 2, "blocking_diodes": True}, datasheet=datasheet), []
    dataflow.replay(site, [blocks], outputs.append, metrics=True)
    assert {output.array for output in outputs if isinstance(output, ArrayState)} <= {"a1", "a2"}
    for output in outputs:
        if isinstance(output, AlarmEvent | ArrayState):
            json.dumps(output.as_json(), allow_nan=False)
