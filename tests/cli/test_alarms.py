import json
import time

import pytest
from typer.testing import CliRunner

from pvwarden.cli.alarms import command
from pvwarden.cli.asking import ask
from pvwarden.events import AlarmRequest, Kind
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.history.reading import History
from pvwarden_edge.errors import InputError
from pvwarden_edge.wire.broker import Broker
from tests.programs import Subscriber, running
from tests.records.examples import record
from tests.servers import wait_for
from tests.sinks.outputs import NOON, alarm, opened, site_of, state
from tests.web.stage import staged

SITE = '[site]\nname = "roof"\ntimezone = "Europe/Berlin"\n[[arrays]]\nname = "a1"\nstrings = 3\n'
SHORT = alarm(id="short", kind=Kind.SHORT_CIRCUIT)
PAST = alarm(id="past", state="cleared", time=NOON + 600, evidence={"lost_kwh": 0.4})


@pytest.fixture
def alarms(tmp_path):
    """Runs a subcommand, and gives what it printed."""
    (tmp_path / "site.toml").write_text(SITE)

    def call(*arguments):
        words = [*map(str, arguments), "--site", str(tmp_path / "site.toml")]
        result = CliRunner().invoke(command, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout.replace("\N{NO-BREAK SPACE}", " ")

    return call


@pytest.fixture
def stored(tmp_path):
    with opened(HistorySink(site_of(), tmp_path / "state")) as sink:
        sink.write_batch([PAST, alarm(), record(), SHORT])
    return "--state", tmp_path / "state"


def test_the_list_has_the_gravest_first_and_the_past_on_request(alarms, stored):
    assert [json.loads(line) for line in alarms("list", "--json", *stored).splitlines()] == [
        SHORT.as_json(),
        alarm().as_json(),
    ]
    assert alarms("list", "--all", *stored).splitlines()[-3:] == [
        "past  warning  Open circuit on a1, string 2  (cleared)",
        "    2026-06-01 14:00:00 · for 10 min · lost 400 Wh",
        "    String 2 is open.",
    ]


def test_a_wrong_state_folder_is_not_mistaken_for_a_healthy_plant(alarms, tmp_path):
    with pytest.raises(InputError, match="give the --state of"):
        alarms("list", "--state", tmp_path)


def test_an_export_names_its_files_and_overwrites_no_other(alarms, stored, tmp_path):
    out = tmp_path / "out"
    printed = alarms("export", "a1-1", "--format", "comtrade", "--out", out, *stored)
    assert printed.split() == [str(path) for path in sorted(out.iterdir())]
    assert len(printed.split()) == 3
    (out / "a1-1.csv").write_text("notes")
    with pytest.raises(InputError, match="exists with other content"):
        alarms("export", "a1-1", "--out", out, *stored)
    assert (out / "a1-1.csv").read_text() == "notes"


@pytest.mark.parametrize(("name", "cause"), [("short", "no samples"), ("x", "not in the history")])
def test_an_export_with_nothing_to_write_says_why(alarms, stored, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        alarms("export", name, "--out", tmp_path, *stored)


def test_a_shelf_needs_a_unit_and_an_end(alarms, mosquitto):
    for duration in ("8", "0h", "31d", "forever"):
        with pytest.raises(InputError, match="such as 30m"):
            alarms("shelve", "a1-1", "--for", duration, "--broker", mosquitto.url)


def test_a_request_that_changes_nothing_is_never_reported_as_done(mosquitto, tmp_path):
    site, broker = site_of("a1"), Broker.from_url(mosquitto.url)
    with Subscriber(mosquitto.url) as listener, staged(mosquitto, tmp_path, site) as stage:
        stage.show(state(alarms=(alarm(),)))
        wait_for(lambda: listener.payloads("state"), "the state")
        with pytest.raises(InputError, match="not active"):
            ask(site, broker, AlarmRequest("acknowledge", "other"))
        with pytest.raises(InputError, match="no answer"):
            ask(site, broker, AlarmRequest("acknowledge", "a1-1"), answer_s=0.1)
        stage.pipeline.close()
        with pytest.raises(InputError, match="No pipeline for roof is online"):
            ask(site, broker, AlarmRequest("acknowledge", "a1-1"))


def test_a_running_pipeline_acknowledges_shelves_and_remembers(alarms, mosquitto, tmp_path):
    broker, folder = ("--broker", mosquitto.url), tmp_path / "state"
    options = "--site", tmp_path / "site.toml", "--state", folder, "--listen", "127.0.0.1:0"
    with Subscriber(mosquitto.url) as listener, running("pvwarden", "run", *options, *broker):
        wait_for(lambda: b"online" in listener.payloads("status/pipeline"), "the pipeline")
        start = time.time() - 180
        for second in range(180):
            currents = {f"s{n}.i": 8 + second % 7 / 100 for n in (1, 2, 3)}
            currents["s3.i"] *= second < 120
            reading = {"time": start + second, "v": 300 + second % 5 / 10, **currents}
            listener.connection.publish("pvwarden/roof/readings/a1", json.dumps(reading))
        name = wait_for(lambda: listener.json("alarms/"), "the alarm")[0]["id"]
        wait_for(lambda: any(s["alarms"] for s in listener.json("state/")), "its state")

        title = "Open circuit on a1, string 3"
        assert alarms("acknowledge", name, *broker) == f"{title}: acknowledged\n"
        assert "shelved until" in alarms("shelve", name, "--for", "2d", *broker)
        assert alarms("unshelve", name, *broker) == f"{title}: acknowledged\n"
    life = [event for event in History(folder).events(name) if event.acknowledged]
    assert [event.state for event in life] == ["updated"] * 3
    assert [event.shelved_until for event in life] == [
        None,
        pytest.approx(start + 180 + 2 * 86400, abs=600),
        None,
    ]
    assert History(folder).record(name).samples.column("s3.i")[[0, -1]].round().tolist() == [8, 0]


def test_an_empty_list_does_not_call_the_plant_well_while_the_pipeline_is_dead(alarms, tmp_path):
    with opened(HistorySink(site_of(), tmp_path / "state")) as sink:
        sink.write_batch([PAST])
    listed = alarms("list", "--state", tmp_path / "state")
    assert listed == "No active alarms when the pipeline last worked.\n"
