"""`pvwarden run` and `pvwarden-agent` as a user runs them."""

import csv
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from pvwarden_edge.wire import samples
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, StreamPosition
from tests.link import reading
from tests.programs import Subscriber, pipeline, run, running
from tests.servers import free_port, refusing_port, wait_for
from tests.sinks.outputs import query

NOON = 1_750_000_000
SITE = '[site]\nname = "s"\n[[arrays]]\nname = "a1"\nstrings = 3\n'
ANOTHER_ARRAY = '[[arrays]]\nname = "a2"\nstrings = 3\nbus = "dc2"\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(SITE + ANOTHER_ARRAY)
    return tmp_path / "site.toml"


def send(listener, seconds, third=8.0, array="a1"):
    for second in seconds:
        v = 264 + second % 7 / 10
        strings = {"s1.i": 8 + second % 3 / 100, "s2.i": 8.0, "s3.i": third}
        values = {"time": NOON + second, "v": v, "i": sum(strings.values()), **strings}
        listener.connection.publish(f"pvwarden/s/readings/{array}", json.dumps(values))


def events(listener, kind="open_circuit"):
    return [event for event in listener.json("/alarms/") if event["kind"] == kind]


@contextmanager
def replayed(path, mosquitto, *options):
    """A subscriber to the file sent through agent and `run`. It must hear what `analyze` says."""
    site = path.with_name("site.toml")
    analysis = ["analyze", "--site", site, path, "--json"]
    replay = ["--site", site, "--broker", mosquitto.url, "--replay", path, "--speed", 0]
    with (
        Subscriber(mosquitto.url) as listener,
        running("pvwarden", *analysis, stdout=subprocess.PIPE) as analyze,
        running("pvwarden-agent", *replay) as agent,
        pipeline(site, listener, "--broker", mosquitto.url, *options),
    ):
        offline = [json.loads(line) for line in analyze.communicate()[0].splitlines()]
        assert (analyze.returncode, agent.wait(90)) == (0, 0)
        yield listener
    assert listener.json("/alarms/") == offline
    assert listener.payloads("status/agent-a1") == [b"online", b"offline"]


def faults(listener):
    events = listener.json("/alarms/")
    return {(e["array"], e["kind"]) for e in events if e["severity"] != "info"}


@pytest.mark.parametrize(
    ("file", "column", "expected"),
    [
        ("utfpr/onset_short_string2.csv", "vdc2", {("a2", "short_circuit")}),
        ("utfpr/onset_open_string1.csv", "vdc2", {("a1", "open_circuit")}),
        ("utfpr/steady_normal_715Wm2.csv", "vdc2", set()),
        ("sandia/Baseline6kW_2015_11_11.dat", "Sys2Vdc_Avg", set()),
    ],
)
def test_measured_files_sent_live_give_the_alarms_of_analyze_and_their_points(
    shared, mosquitto, influx, file, column, expected
):
    path = shared / "field" / file
    lines = path.read_text().splitlines()
    table = [lines[1], *lines[4:]] if "TOA5" in lines[0] else lines
    volts = [float(row[column]) for row in csv.DictReader(table)]
    points = 'SELECT v FROM "array" WHERE "array" = \'a2\''
    with replayed(path, mosquitto, "--influx", influx.url) as listener:
        wait_for(lambda: len(query(influx, points)) == len(volts), "all points")
    assert faults(listener) == expected
    assert [point["v"] for point in query(influx, points)] == pytest.approx(volts, rel=1e-5)


def test_a_triggered_agent_gives_the_alarm_of_the_whole_waveform(shared, mosquitto):
    path = shared / "transients/rooftop/12.parquet"
    with replayed(path, mosquitto) as listener:
        sent = [Envelope.decode(payload) for payload in listener.payloads("/samples/")]
    assert faults(listener) == {("a2", "short_circuit")}
    blocks = [samples.decode("a", each.body) for each in sent if each.content is Content.BLOCK]
    assert blocks and all(block.pickup or not block.rate for block in blocks)


def test_an_alarm_survives_bad_input_a_restart_and_an_edit_of_the_site_file(site, mosquitto):
    with Subscriber(mosquitto.url) as listener:
        with pipeline(site, listener, "--broker", mosquitto.url) as process:
            send(listener, range(60), array="a2")
            send(listener, range(60))
            for topic in ("readings/a1", "samples/a1", "readings/a9", "link/a1", "operator/alarms"):
                for junk in (b"", b"PV\x01" * 20, b'{"time": 1750000059.5, "v": Infinity}'):
                    listener.connection.publish(f"pvwarden/s/{topic}", junk)
            send(listener, range(60, 120), third=0.0)
            (raised, *_) = wait_for(lambda: events(listener), "the alarm")
        assert process.returncode == 0
        assert (raised["array"], raised["strings"], raised["state"]) == ("a1", [3], "raised")
        wait_for(lambda: listener.payloads("status/pipeline")[-1] == b"offline", "the goodbye")

        site.write_text(SITE + ANOTHER_ARRAY.replace("a2", "new"))
        with pipeline(site, listener, "--broker", mosquitto.url):
            send(listener, range(120, 150), third=0.0)
            send(listener, range(150, 900))
            wait_for(lambda: events(listener)[-1]["state"] == "cleared", "the alarm to clear")
    assert {event["id"] for event in events(listener)} == {raised["id"]}
    assert [event["state"] for event in events(listener)].count("raised") == 1


def test_run_brings_its_own_broker_tells_systemd_and_keeps_its_folder_to_itself(site, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    listener = Subscriber(f"mqtt://{address}")
    listener.connection.start()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(60)
        environment = {**os.environ, "NOTIFY_SOCKET": str(tmp_path / "n")}
        with pipeline(site, listener, "--broker-listen", address, env=environment) as process:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            second = run("pvwarden", "run", "--site", site, "--broker-listen", "127.0.0.1:0")
    listener.connection.close()
    assert process.returncode == 0
    assert second.returncode == 2 and "already running" in second.stderr


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("pvwarden run --process-id 0", "go together"),
        ("pvwarden run --process-id 2 --addresses {0};{1}", "from 0 to 1"),
        ("pvwarden run --process-id 0 --addresses {0};{1}", "give --broker"),
        ("pvwarden-agent --broker mqtt://{0} --array a9", 'no "a9"; defined: a1, a2'),
        ("pvwarden-agent --broker mqtt://{0} --replay none.csv", "none.csv"),
        ("pvwarden-agent --broker mqtt://{0} --speed 2", "goes with --replay"),
        ("pvwarden-agent --broker mqtt://{0}", "no [[devices]]"),
    ],
)
def test_a_wrong_command_line_gets_one_clear_line(site, command, complaint):
    with refusing_port() as first, refusing_port() as second:
        command = command.format(f"127.0.0.1:{first}", f"127.0.0.1:{second}")
        result = run(*command.split(), "--site", site, timeout=60)
    assert result.returncode == 2
    assert complaint in result.stderr and result.stderr.count("\n") == 1


def test_a_damaged_recovery_store_is_named_and_left_alone(site, tmp_path):
    store = tmp_path / "recovery" / "part-0.sqlite3"
    store.parent.mkdir()
    store.write_bytes(b"junk" * 2000)
    listen = ["--listen", "127.0.0.1:0", "--broker-listen", "127.0.0.1:0"]
    result = run("pvwarden", "run", "--site", site, "--state", tmp_path, *listen, timeout=60)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert f"{store.parent}: file is not a database; restore it" in result.stderr
    assert store.read_bytes() == b"junk" * 2000


def test_the_agent_starts_without_the_heavy_libraries():
    script = "import sys, pvwarden_edge.agent.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"bytewax", "scipy", "pandas", "pvlib", "pyarrow", "pvwarden"} & set(loaded)


def test_an_operator_and_an_edit_of_the_site_file_each_end_alarms_with_their_reason(
    site, mosquitto, tmp_path
):
    options = "--broker", mosquitto.url, "--state", tmp_path / "state"

    def cleared():
        ends = [event for event in events(listener) if event["state"] == "cleared"]
        return [(event["array"], event["evidence"]["reason"]) for event in ends]

    with Subscriber(mosquitto.url) as listener:
        with pipeline(site, listener, *options, stderr=subprocess.PIPE) as process:
            for array in ("a1", "a2"):
                send(listener, range(30), third=0.0, array=array)
            wait_for(lambda: len(events(listener)) == 2, "both alarms")
            relearning = run("pvwarden", "relearn", "a1", "--site", site, *options[:2])
            assert relearning.returncode == 0, relearning.stderr
            wait_for(cleared, "the first to clear")
            process.terminate()
            assert b"String 3 of array a2" in process.communicate()[1]
        site.write_text(SITE)
        with pipeline(site, listener, *options):
            wait_for(lambda: len(cleared()) == 2, "the second to clear")
    assert cleared() == [("a1", "relearned"), ("a2", "site_changed")]


def test_a_cloned_agent_and_a_clock_a_year_ahead_are_alarms(site, mosquitto, tmp_path):
    site.write_text(site.read_text() + "[thresholds]\nsilence_s = 2\n")
    with (
        Subscriber(mosquitto.url) as listener,
        pipeline(site, listener, "--broker", mosquitto.url, "--state", tmp_path / "state"),
    ):
        for second in range(20):
            for stream in ("ab" * 8, "cd" * 8):
                body = samples.encode(reading(second))
                message = Envelope(Content.BLOCK, StreamPosition(stream, second), NOWHERE, body)
                listener.connection.publish("pvwarden/s/samples/a1", message.encode())
        wait_for(lambda: events(listener, "sensor"), "the second agent")
        assert events(listener, "sensor")[0]["cause"] == "two_senders"

        def of_a2():
            return [e["state"] for e in events(listener, "no_data") if e["array"] == "a2"]

        send(listener, range(10), array="a2")
        send(listener, [int(time.time()) - NOON + 365 * 86400 + n for n in range(3)], array="a2")
        wait_for(of_a2, "a2 to be missed")
        send(listener, range(60, 65), array="a2")
        wait_for(lambda: "cleared" in of_a2(), "a2 to be back")
