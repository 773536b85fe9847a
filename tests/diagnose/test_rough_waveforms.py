"""The targets of docs/waveforms.md on the harsh and the spoiled recordings."""

import pytest

from benchmarks.accuracy.rough_waveforms import SPOILINGS, recordings, score


@pytest.fixture(scope="module")
def transients(shared):
    return recordings(shared, "transients")


def test_weak_light_ripple_and_what_inverters_do_on_purpose_are_judged_right(shared):
    result = score(recordings(shared, "harsh"))
    assert result.total == 37 and result.right >= 35, result.wrong
    assert result.false_alarms == 0


@pytest.mark.parametrize("spoiling", SPOILINGS)
def test_spoiled_transients_are_judged_right_within_60_ms(transients, spoiling):
    result = score(transients, SPOILINGS[spoiling])
    assert result.total == 60 and result.right >= 57, result.wrong
    assert result.false_alarms == 0
