import pytest

from pvwarden.analysis import Analysis
from pvwarden.cli.findings import print_findings
from pvwarden.events import AlarmEvent, Kind
from pvwarden_edge.recordings.reader import read_recordings
from tests.recordings.files import site_of

NOON = 1_781_352_000


def alarm(kind, array, summary="", hour=0):
    onset = NOON + 3600 * hour
    place = (f"{kind}-{hour}", "test", "dc1", array, (), kind)
    return AlarmEvent(*place, "cleared", onset, onset + 600, (), summary, {"lost_kwh": 0.5})


def printed(alarms, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    analysis = Analysis(site_of())
    analysis.period = (NOON, NOON + 86_400)
    analysis.channels = {"a1": {"v", "i"}, "a2": {"v", "i"}}
    analysis.summary.rows = 288
    analysis.summary.ranges = {"a1.i": (0, 16), "a2.i": (0, 8)}
    monkeypatch.setattr(analysis, "alarms", lambda: alarms)
    print_findings(analysis)
    return capsys.readouterr().out


def test_frequent_shade_is_folded_and_buries_no_fault(monkeypatch, capsys):
    shade = [alarm(Kind.SHADE, "a2", "A shadow.", hour) for hour in range(6)]
    text = printed([*shade, alarm(Kind.SHORT_CIRCUIT, "a1", "Bridged.")], monkeypatch, capsys)
    assert "A shadow." not in text
    assert "Bridged." in text
    assert text.endswith("on a2: 6 times, 3\u00a0kWh lost\n7 alarms: 1 critical, 6 info.\n")


def test_a_sentence_is_whole_and_fits_the_terminal(monkeypatch, capsys):
    summary = " ".join(["[red]low-resistance[/red] :sun:"] * 6)
    text = printed([alarm(Kind.SHADE, "a1", summary)], monkeypatch, capsys)
    assert summary in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80
    assert text.endswith("No electrical fault found.\n")


def day_of(header, cells, rows=100):
    return f"time,{header}\n" + "".join(f"{NOON + 300 * n},{cells}\n" for n in range(rows))


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (day_of("a1.v,a2.v", "300,300"), "lack of a current or a power: a1 and a2."),
        (day_of("a1.p,a2.p", "900,900"), "lack of a voltage beside the power: a1 and a2."),
        (day_of("a1.v,a1.i,a2.v,a2.i", "0,0,0,0"), "lack of daylight or current: a1 and a2."),
        (day_of("a1.v,a1.i,a2.v,a2.i", "300,9,300,5", 2), "lack of rows: a1 and a2."),
        (
            day_of("a1.v,a1.i", "300,9", 8),
            "to compare with: a1.\nNot checked, for lack of values: a2.",
        ),
        (day_of("a1.s1.i,a1.s2.i", "7,7", 8), "lack of values: a2.\nNo alarms on a1."),
    ],
    ids=["voltage", "power", "night", "two rows", "no peer", "one of two"],
)
def test_no_alarms_is_not_said_of_what_could_not_be_judged(
    tmp_path, capsys, monkeypatch, content, ending
):
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "day.csv").write_text(content)
    analysis = Analysis(site_of())
    analysis.run(read_recordings([tmp_path / "day.csv"], analysis.site, summary=analysis.summary))
    print_findings(analysis)
    text = capsys.readouterr().out
    assert ending in text
    assert "No alarms." not in text
    assert "No electrical fault" not in text
