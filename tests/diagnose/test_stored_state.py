"""State that an earlier release stored. Never write the file anew: add one for each new format."""

from pathlib import Path

from benchmarks.accuracy.replay import above_info
from pvwarden.events import Kind
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.live import Live
from tests.diagnose.plants import DAY, NOON
from tests.diagnose.stories import days, whole

STORED_AT = NOON + DAY + 1800
"""With an alarm raised, another brewing, and the rows of a1 waiting for their peers'."""


def halves():
    site, blocks = days()
    before, after = cut(blocks, [STORED_AT])
    return site, [*before, after[0][:5]], [after[0][5:], *after[1:]]


def test_format_1_resumes_with_its_alarm_and_the_rows_that_were_waiting():
    site, _, rest = halves()
    live = Live(site, 2e9)
    live.restart(site, Path(__file__).with_name("state-1.pickle").read_bytes())
    live.send(*rest)
    opened, *_ = (event for event in whole(days) if event.kind is Kind.OPEN_CIRCUIT)
    (cleared,) = (event for event in live.events if event.kind is Kind.OPEN_CIRCUIT)
    assert (cleared.id, cleared.state, cleared.cause) == (opened.id, "cleared", "open")
    assert cleared.evidence["lost_kwh"] > 20
    assert [(e.kind, e.array) for e in above_info(live.events) if e is not cleared] == [
        (Kind.SENSOR, "a3")
    ]
