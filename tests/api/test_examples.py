"""The examples, run as their users would."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from tests.programs import Subscriber, pipeline
from tests.servers import wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_notebook_finds_what_its_sample_holds(tmp_path, monkeypatch):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    book = nbformat.read(folder / "string-health.ipynb", 4)
    ask = (
        "print(still_open[['array', 'strings', 'cause']].to_json(orient='values'))\n"
        "print(result.ageing.nsmallest(1, 'percent_a_year').to_json(orient='records'))\n"
        "print(shade.groupby('hour')['lost_kwh'].sum().idxmax())"
    )
    book.cells.append(nbformat.v4.new_code_cell(ask))
    nbclient.NotebookClient(book, resources={"metadata": {"path": folder}}).execute()

    *outputs, _ = (cell.outputs for cell in book.cells if cell.cell_type == "code")
    outputs = [output for own in outputs for output in own]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    answers = "".join(output.text for output in book.cells[-1].outputs)
    alarms, [aged], hour = map(json.loads, answers.splitlines())
    assert ["west", [], "bridged"] in alarms and ["middle", [3], "open"] in alarms
    assert (aged["array"], aged["string"]) == ("east", 1)
    assert aged["percent_a_year"] == pytest.approx(-3 / 760 * 365, abs=0.3)
    assert 14 <= hour <= 16
    assert "barn" in (folder / "report.html").read_text()


def test_the_subscriber_prints_a_pipelines_alarm_once_though_it_is_repeated(mosquitto, tmp_path):
    printed, complaints = tmp_path / "out", tmp_path / "err"
    command = [sys.executable, EXAMPLES / "subscribe.py", "--port", str(mosquitto.port)]
    site, topic = tmp_path / "site.toml", "pvwarden/barn/alarms/east"
    site.write_text('[site]\nname = "barn"\n[[arrays]]\nname = "east"\nstrings = 3\n')
    with (
        printed.open("w") as out,
        complaints.open("w") as err,
        subprocess.Popen(command, stdout=out, stderr=err) as script,
        Subscriber(mosquitto.url) as listener,
    ):
        try:
            wait_for(lambda: "Listening" in complaints.read_text(), "the subscriber")
            publish = listener.connection.publish
            with pipeline(site, listener, "--broker", mosquitto.url):
                for minute in range(40):
                    reading = {"time": 1_750_000_000 + 60 * minute, "v": 400 + minute % 3}
                    reading |= {"s1.i": 8 + minute / 99, "s2.i": 8 + minute / 90, "s3.i": 0}
                    publish("pvwarden/barn/readings/east", json.dumps(reading).encode())
                event = wait_for(lambda: listener.json(topic), "the alarm")[0]
            for payload in (event, [], event | {"revision": 99, "state": "cleared"}):
                publish(topic, json.dumps(payload).encode())
            wait_for(lambda: "cleared" in printed.read_text(), "the last event")
        finally:
            script.terminate()
    raised = [line for line in printed.read_text().splitlines() if " raised " in line]
    assert raised == [f"{event['time']} raised warning east {event['summary']}"]
    assert f"{topic}: not an alarm event" in complaints.read_text()
