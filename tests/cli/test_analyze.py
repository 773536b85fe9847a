import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest

from tests.programs import BIN, run

SITE = '[site]\nname = "roof"\ntimezone = "Europe/Berlin"\n' + "".join(
    f'[[arrays]]\nname = "{name}"\nstrings = 3\n' for name in ("a1", "a2")
)
ELECTRICAL = {"short_circuit", "string_to_string", "pole_to_pole", "open_circuit", "degradation"}


def day(open_from=None):
    """Ten sunny hours of a1, a row a minute. Its third string may open at some minute."""
    noise = np.random.default_rng(1).normal(1, 0.003, (600, 4))
    values = noise * np.outer(0.7 + 0.3 * np.sin(np.arange(600) / 600 * np.pi), [0, 8, 8, 8])
    values[:, 0] = 300 * noise[:, 0]
    if open_from:
        values[open_from:, 3] = 0
    times = np.datetime64("2026-06-13T08:00") + np.arange(600)
    rows = (f"{t},{','.join(map(str, row))}" for t, row in zip(times, values.round(2), strict=True))
    return "\n".join(["time,a1.v,a1.s1.i,a1.s2.i,a1.s3.i", *rows]) + "\n"


@pytest.fixture
def analyze(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)

    def analyze(content, *options, **environment):
        (tmp_path / "day.csv").write_text(content)
        arguments = ["analyze", "--site", "site.toml", "day.csv", *options]
        environment = os.environ | {"COLUMNS": "200"} | environment
        return run("pvwarden", *arguments, cwd=tmp_path, env=environment)

    return analyze


def events(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_fault_is_a_row_in_local_time_and_an_entry_in_the_report(analyze, tmp_path):
    result = analyze(day(open_from=240), "--report", "report.html")
    assert (result.returncode, result.stderr) == (0, "Report: report.html\n")
    (row,) = [line for line in result.stdout.splitlines() if "(warning)" in line]
    assert all(part in row for part in ("12:00", "Open", "a1", "string 3", "to the end"))
    assert "Not checked, for lack of values: a2." in result.stdout
    assert result.stdout.endswith("1 alarm: 1 warning.\n")
    assert "string 3" in (tmp_path / "report.html").read_text()


def test_json_is_alarm_events_only_and_needs_no_heavy_library(analyze):
    result = analyze(day(open_from=240), "--json", PYTHONPROFILEIMPORTTIME="1")
    (event,) = [event for event in events(result) if event["state"] == "raised"]
    assert (event["kind"], event["array"], event["strings"]) == ("open_circuit", "a1", [3])
    assert event["onset"].startswith("2026-06-13T10:00:00")
    imported = {line.split()[-1].partition(".")[0] for line in result.stderr.splitlines()}
    assert "bytewax" in imported
    assert not imported & {"pvlib", "scipy", "pandas", "pyarrow", "influxdb_client", "paho"}


def test_a_healthy_waveform_gives_its_period_its_methods_and_no_alarm(analyze):
    rows = "".join(f"{n * 1e-6:.6f},300,24,300,24\n" for n in range(-20, 21))
    result = analyze("time,a1.v,a1.i,a2.v,a2.i\n" + rows)
    assert result.stdout.startswith("roof: -2e-05 s to 2e-05 s\na1, a2: trajectory, fault_ratio")
    assert result.stdout.endswith("No alarms.\n")


def test_a_file_of_missing_values_is_not_called_healthy(analyze):
    result = analyze("time,a1.v\n0,N/A\n60,N/A\n")
    assert result.stdout.endswith("Not checked, for lack of values: a1 and a2.\n")


def test_with_no_site_it_says_what_it_assumed_and_read_even_in_ascii(tmp_path):
    header = "Zeit,Süd Udc (V),Süd Istr1 (A),Süd Istr2 (A),Süd Istr3 (A)"
    (tmp_path / "day.csv").write_text(header + "\n" + day(open_from=240).partition("\n")[2])
    environment = os.environ | {"COLUMNS": "200", "PYTHONIOENCODING": "ascii"}
    options = ["day.csv", "--timezone", "Europe/Oslo"]
    result = run("pvwarden", "analyze", *options, cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stderr
    assert "assumed: the time zone Europe/Oslo" in result.stdout
    assert '(3 strings): v "Sud Udc (V)", s1.i "Sud Istr1 (A)"' in result.stdout
    assert "Read 600 rows" in result.stdout
    assert "s3.i 0 to 7.9" in result.stdout
    assert result.stdout.endswith("1 alarm: 1 warning.\n")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("time,a1.v\n03/04/2026 10:00,300\n", [], "recording.date_order"),
        ("time,a1.v\n0,on\n1,off\n", [], '"on" under "a1.v" is not a number'),
        ("time,a1.v\n0,300\n", ["--report", "day.csv"], "would overwrite it"),
        ("time,a1.v\n0,300\n", ["--report", "absent/report.html"], "there is no folder absent"),
    ],
    ids=["before the flow", "within the flow", "report on input", "report nowhere"],
)
def test_bad_input_is_status_2_and_one_line(analyze, tmp_path, content, options, cause):
    result = analyze(content, *options)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert (tmp_path / "day.csv").read_text() == content


def test_a_long_file_shows_progress_on_a_terminal_and_keeps_the_output_clean(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "day.csv").write_text(day().replace("\n", "," + "x" * 2000 + "\n"))
    screen, terminal = pty.openpty()
    command = [BIN / "pvwarden", "analyze", "--site", "site.toml", "day.csv", "--json"]
    options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "stderr": terminal}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
            while part := file.read(4096):
                shown += part
        assert process.stdout.read() == b""
    assert b"Analyzing" in shown
    assert b"100%" in shown


@pytest.mark.parametrize(
    ("file", "arrays"), [("exports/growatt.csv", 10), ("huawei/2026-04.xlsx", 6)]
)
def test_a_portal_export_needs_no_edit_between_init_and_the_report(shared, tmp_path, file, arrays):
    export = shared / "field" / file
    assert run("pvwarden", "init", "--from", export, cwd=tmp_path).returncode == 0
    options = ["--site", "site.toml", "--json", "--report", "report.html"]
    found = events(run("pvwarden", "analyze", export, *options, cwd=tmp_path))
    assert not [event for event in found if event["kind"] in ELECTRICAL]
    assert (tmp_path / "site.toml").read_text().count("[[arrays]]") == arrays
    assert (tmp_path / "report.html").read_text().count('class="array-days"') == arrays
