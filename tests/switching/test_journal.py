import json

import pytest

from pvwarden_edge.drivers.switchgear import BREAKER
from pvwarden_edge.errors import InputError
from tests.switching.bench import WITHOUT_A1, reset


def test_the_leds_are_as_they_were_after_a_restart(bench):
    def lit_after_restart():
        bench.restart()
        bench.run(2)
        return {array for array, lit in bench.gear.leds.items() if lit}

    bench.order("trip", test="t")
    bench.order("restore", test="t", leds={"a1": True, "a2": True, "a3": False})
    assert lit_after_restart() == {"a1", "a2"}
    bench.order("trip", test="u")
    bench.order("restore", test="u", leds={"a1": False})
    reset(bench, "a2")
    bench.order("isolate", array="a3", origin="alarm")
    assert lit_after_restart() == {"a3"}


def test_an_unreadable_journal_keeps_every_array_off(bench):
    bench.path.write_text('{"format": 1, "isol')
    bench.restart()
    bench.run(2)
    assert bench.gear.closed == {BREAKER}


def test_a_newer_journal_is_refused_and_left_alone(bench):
    bench.path.write_text('{"format": 3}')
    with pytest.raises(InputError, match="upgrade pvwarden"):
        bench.restart()
    assert json.loads(bench.path.read_text()) == {"format": 3}


def test_a_disk_that_takes_no_writes_is_reported_and_tried_again(bench):
    bench.path.with_suffix(".new").mkdir()
    reply = bench.order("isolate", array="a1")
    assert bench.gear.closed == WITHOUT_A1
    assert "cannot write" in reply.position.problems[0]
    bench.path.with_suffix(".new").rmdir()
    bench.run(11)
    assert "a1" in json.loads(bench.path.read_text())["isolated"]
