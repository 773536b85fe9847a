"""The sink against real servers: InfluxDB 1.6 for `/write`, VictoriaMetrics for `/api/v2/write`."""

import json
import socket
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from pvwarden.events import FaultRecord, Kind
from pvwarden.flow.sinks.influx import InfluxSink
from pvwarden.flow.sinks.influx import sink as sink_module
from pvwarden.health import Health
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.block import Block
from pvwarden_edge.errors import InputError
from tests.servers import Server, free_port, influx_server, system_program, wait_for
from tests.sinks.outputs import NOON, alarm, metrics, opened, query, site_of, state


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with influx_server(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def server(shared_server):
    query(shared_server, "DROP DATABASE pvwarden")
    return shared_server


def store(server, folder, *outputs, site=None):
    with opened(InfluxSink(site or site_of(), server.url, folder)) as sink:
        sink.write_batch(list(outputs))
        return sink


def column(server, field, measurement="array", **login):
    return [row[field] for row in query(server, f'SELECT "{field}" FROM "{measurement}"', **login)]


def post(server, lines):
    query(server, "CREATE DATABASE pvwarden")
    urllib.request.urlopen(f"{server.url}/write?db=pvwarden", lines).close()


def test_array_and_string_values_come_back_without_the_missing_ones(server, tmp_path):
    strings = {"i": np.float32([[9.2, np.nan]]), "share": [[1.0, 0.0]]}
    row = metrics(NOON + 0.25, v=[264.5], vfr=[np.nan], cfr=[np.inf], strings=strings)
    store(server, tmp_path, row, state())
    where = {"time": 1_780_315_200_250_000_000, "site": "roof", "array": "a1"}
    assert query(server, "SELECT * FROM array") == [{**where, "bus": "dc1", "v": 264.5}]
    assert query(server, "SELECT * FROM string") == [
        {**where, "string": "1", "i": 9.2, "share": 1},
        {**where, "string": "2", "i": None, "share": 0},
    ]
    assert not list(tmp_path.iterdir())


def test_537_point_0_and_then_537_are_both_stored_as_floats(server, tmp_path):
    for step, value in enumerate((537.0, 537, np.int64(537))):
        sample = SwitchEvent("dc1", "a1", NOON + step, "sample", "", {"v": value, "on": np.True_})
        store(server, tmp_path, metrics(NOON + step, v=[value]), sample)
    assert column(server, "v") == column(server, "v", "switch") == [537] * 3
    types = {row["fieldKey"]: row["fieldType"] for row in query(server, "SHOW FIELD KEYS")}
    assert types["v"] == types["on"] == "float"


def test_events_of_one_moment_are_all_kept_and_a_repeat_is_not(server, tmp_path):
    update = alarm(state="updated", revision=1, kind=Kind.SHORT_CIRCUIT)
    store(server, tmp_path, alarm(), update, alarm(), update)
    rows = query(server, "SELECT * FROM alarm")
    assert [(row["id"], row["state"], row["severity"], row["lost_w"]) for row in rows] == [
        ("a1-1", "raised", "warning", 2400),
        ("a1-1", "updated", "critical", 2400),
    ]


def test_any_text_stays_text(server, tmp_path):
    text = 'a "b",c=d\\\nalarm,id=forged state="raised" 1 \\'
    event = alarm(site="Süd", summary=text, evidence={"by": text})
    health = Health(text, NOON, {"odd name": 1}, {"meter": text + "\ud800"}, None)
    store(server, tmp_path, event, health, metrics(v=[1]), site=site_of(name="Süd"))
    (row,) = query(server, "SELECT * FROM alarm")
    assert (row["site"], row["summary"]) == ("Süd", text.replace("\n", " "))
    assert json.loads(row["evidence"]) == {"by": text}
    assert column(server, "odd name", "health") == [1]
    assert column(server, "v") == [1]


def test_a_fault_record_keeps_every_sample_at_10_khz(server, tmp_path):
    time = NOON + np.arange(-200, 600) / 10_000
    values = np.tile(np.float32([264, 17, 8, 0, 9]), (800, 1))
    samples = Block("a1", ("v", "i", "s1.i", "s2.i", "s3.i"), time, values, rate=10_000)
    store(server, tmp_path, FaultRecord(alarm(), samples, np.full(800, -20.0), np.zeros(800)))
    rows = query(server, "SELECT * FROM record")
    assert [row["ms"] for row in rows] == pytest.approx(np.arange(-200, 600) / 10)
    expected = {"id": "a1-1", "record": "waveform-0", "dv": -20, "string_i": 0, "peers_i": 8.5}
    assert expected.items() <= rows[0].items()


def test_a_rejected_point_is_set_aside_and_the_rest_are_stored(server, tmp_path, caplog):
    post(server, f'array,array=other alpha="text" {int(NOON)}000000000'.encode())
    alpha = [np.nan] * 100
    alpha[37] = 0.7
    sink = store(server, tmp_path, metrics(v=range(100), alpha=alpha))
    assert column(server, "v") == [volts for volts in range(100) if volts != 37]
    reason, line = (tmp_path / "rejected.lp").read_text().splitlines()
    assert reason.startswith("# HTTP 400") and "field type conflict" in reason
    assert line == "array,array=a1,bus=dc1,site=roof alpha=0.7,v=37 1780315237000000000"
    assert caplog.text.count("rejects points") == 1
    assert sink.snapshot() == store(server, tmp_path).snapshot()


def test_thousands_of_rejected_points_do_not_block_the_others(server, tmp_path):
    post(server, f'array,array=other alpha="text" {int(NOON)}000000000'.encode())
    store(server, tmp_path, metrics(v=range(4000), alpha=[0.7, np.nan] * 2000))
    assert column(server, "v") == list(range(1, 4000, 2))
    assert (tmp_path / "rejected.lp").read_text().count("alpha=0.7,") >= 2000


def test_a_batch_too_large_for_the_server_is_sent_in_parts(tmp_path):
    with influx_server(tmp_path, "max-body-size = 2000") as server:
        store(server, tmp_path, metrics(v=range(200)))
        assert column(server, "v") == list(range(200))


def test_an_outage_and_a_restart_in_it_lose_nothing(influx, tmp_path, caplog):
    with opened(InfluxSink(site_of(), influx.url, tmp_path)) as sink:
        sink.write_batch([metrics(v=[0])])
        wait_for(lambda: column(influx, "v"), "the first point")
        influx.kill()
        sink.write_batch([metrics(NOON + 1, v=[1])])
    caplog.clear()
    with opened(InfluxSink(site_of(), influx.url, tmp_path)) as sink:
        wait_for(lambda: "points are queued" in caplog.text, "the warning")
        sink.write_batch([metrics(NOON + 2, v=[2]), Health("pipeline", NOON, {}, {}, None)])
        influx.start()
        wait_for(lambda: column(influx, "v") == [0, 1, 2], "all three points")
    (health,) = query(influx, "SELECT * FROM health WHERE program = 'influxdb'")
    assert health["queued_bytes"] > 0 and health["problems"].startswith("server: ")
    assert not list((tmp_path / "queue").iterdir())


def test_a_server_that_never_answers_holds_up_neither_writes_nor_commits(
    server, tmp_path, monkeypatch
):
    monkeypatch.setattr(sink_module, "_CLOSE_S", 0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with opened(InfluxSink(site_of(), url, tmp_path / "lost")) as sink:
            sink.write_batch([metrics(v=[1])])
            request, _ = silent.accept()
            sink.write_batch([metrics(NOON + 1, v=[2])])
            snapshot = sink.snapshot()
            request.setblocking(False)
            with pytest.raises(BlockingIOError):  # The request is still open: nobody gave up.
                while request.recv(65536):
                    pass
        request.close()
    monkeypatch.undo()
    with opened(InfluxSink(site_of(), server.url, tmp_path), snapshot):
        pass
    assert column(server, "v") == [1, 2]


def test_a_wrong_password_queues_the_points_for_the_right_one(tmp_path, monkeypatch, caplog):
    with influx_server(tmp_path, "auth-enabled = true") as server:
        query(server, "CREATE USER pv WITH PASSWORD 'right-secret' WITH ALL PRIVILEGES")
        monkeypatch.setenv("PVWARDEN_INFLUX_USERNAME", "pv")
        monkeypatch.setenv("PVWARDEN_INFLUX_BUCKET", "my plant")
        monkeypatch.setenv("PVWARDEN_INFLUX_PASSWORD", "wrong-secret")
        store(server, tmp_path, metrics(v=[1]))
        assert "HTTP 401" in caplog.text and "secret" not in caplog.text
        monkeypatch.setenv("PVWARDEN_INFLUX_PASSWORD", "right-secret")
        store(server, tmp_path)
        assert column(server, "v", database="my plant", u="pv", p="right-secret") == [1]


def test_the_v2_route_takes_the_same_points(tmp_path):
    port = free_port()
    command = [
        system_program("victoria-metrics"),
        f"-httpListenAddr=127.0.0.1:{port}",
        f"-storageDataPath={tmp_path / 'victoria'}",
        "-retentionPeriod=100y",
    ]

    def get(route):
        with urllib.request.urlopen(f"{server.url}/{route}") as response:
            return response.read().decode()

    def exported():
        get("internal/force_flush")
        return get("api/v1/export?match=array_v")

    with Server(command, "http", port, tmp_path) as server:
        store(server, tmp_path, metrics(1_750_000_000.0, v=[537.5, 537]))
        series = json.loads(wait_for(exported, "the points"))
    assert series["metric"].items() >= {"site": "roof", "array": "a1"}.items()
    assert series["values"] == [537.5, 537]
    assert series["timestamps"] == [1_750_000_000_000, 1_750_000_001_000]


@pytest.mark.parametrize(
    ("status", "message"),
    [(400, "organization required"), (404, 'bucket "pvwarden" not found'), (503, "busy")],
)
def test_a_refusal_that_no_point_caused_sets_none_aside(
    status, message, tmp_path, monkeypatch, caplog
):
    """Answers of InfluxDB 2, which Debian does not package, so a stand-in gives them."""
    requests = set()

    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            requests.add((self.path, self.headers["Authorization"]))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps({"message": message}).encode())

    monkeypatch.setenv("PVWARDEN_INFLUX_TOKEN", "secret")
    monkeypatch.setenv("PVWARDEN_INFLUX_ORG", "farm")
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        server.url = f"http://127.0.0.1:{server.server_port}"
        try:
            store(server, tmp_path, metrics(v=[1]))
        finally:
            server.shutdown()
    assert requests == {("/api/v2/write?org=farm&bucket=pvwarden&precision=ns", "Token secret")}
    assert message in caplog.text
    assert [path.name for path in tmp_path.iterdir()] == ["queue"]


def test_a_count_of_dropped_points_at_the_end_of_a_long_reply_spares_the_search(tmp_path):
    """As InfluxDB 2.7 answers points that are older than the bucket keeps."""
    posts = []

    class Dropping(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(self.rfile.read(int(self.headers["Content-Length"])))
            why = "partial write: " + "point is outside the retention policy; " * 15
            self.send_response(422)
            self.end_headers()
            message = f"{why}dropped={len(posts[-1].splitlines())}"
            self.wfile.write(json.dumps({"message": message}).encode())

    with HTTPServer(("127.0.0.1", 0), Dropping) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        server.url = f"http://127.0.0.1:{server.server_port}"
        try:
            store(server, tmp_path, *(metrics(NOON + n, v=[1]) for n in range(20)))
        finally:
            server.shutdown()
    lines = b"".join(posts).splitlines()
    assert len(lines) == len(set(lines)) >= 20


@pytest.mark.parametrize(
    ("url", "variables", "complaint"),
    [
        ("127.0.0.1:8086", {}, "http://HOST:PORT"),
        ("http://127.0.0.1:port", {}, "http://HOST:PORT"),
        ("http://pv:secret@127.0.0.1", {}, "PVWARDEN_INFLUX_PASSWORD"),
        ("http://127.0.0.1", {"TOKEN": "secret\nsecret"}, "one line"),
        ("http://127.0.0.1", {"QUEUE_MB": "lots"}, "whole number"),
        ("http://127.0.0.1", {"STRINGS": "1m"}, "one of second, minute, hour, day"),
        ("https://127.0.0.1", {"CA": "missing.pem"}, "cannot load missing.pem"),
    ],
)
def test_a_wrong_setting_is_refused_at_the_start(url, variables, complaint, tmp_path, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"PVWARDEN_INFLUX_{name}", value)
    with pytest.raises(InputError, match=complaint) as refusal:
        InfluxSink(site_of(), url, tmp_path)
    assert "secret" not in str(refusal.value)
