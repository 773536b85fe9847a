import os
import signal
import subprocess
import sys

import pytest

from pvwarden_edge.agent import check as checking
from tests.drivers.bench import ads1115, example, site_file, site_with
from tests.programs import running
from tests.servers import wait_for

HEAVY = ("bytewax", "scipy", "pandas", "pvlib", "pyarrow", "pymodbus", "lgpio", "pvwarden")


def adc(folder, counts):
    return example("adc", chip=str(ads1115(folder, counts)), interval_s=0.1)


def test_check_prints_live_values_and_a_table_with_no_heavy_library(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({HEAVY}))\n"
    )
    site = site_file(tmp_path, adc(tmp_path, [20_000, 24_000]))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    blocked = [sys.executable, "-c", "import pandas"]
    assert subprocess.run(blocked, env=environment, capture_output=True, check=False).returncode
    options = {"stdout": subprocess.PIPE, "text": True, "env": environment}
    with running("pvwarden-agent", "check", "--site", site, "--seconds", 150, **options) as process:
        assert process.stdout.readline().endswith(" a1: v 375.00 V  i 8.00 A\n")
        process.send_signal(signal.SIGINT)
        rest = process.communicate()[0]
    assert process.returncode == 0
    assert "a1.v 375.00 V 375.00 V 375.00 V" in " ".join(rest.split())


@pytest.mark.parametrize(
    ("counts", "complaint"),
    [
        ([20_000, 16_000], "a1.i: -8.00 A is negative; if the sensor is reversed, negate gain"),
        ([32_000, 24_000], "a1.v: 600.00 V is more than these modules can give; check gain"),
        (["nan", 24_000], "a1.v: no value"),
    ],
)
def test_a_slip_of_commissioning_is_named(tmp_path, capsys, monkeypatch, counts, complaint):
    monkeypatch.setattr(checking, "_print_live", lambda seen, _: wait_for(seen.news, "a reading"))
    assert checking.check(site_with(adc(tmp_path, counts)), ["a1"], None, 0) == 1
    assert complaint in capsys.readouterr().out


def test_a_failing_device_is_named_with_its_cause(tmp_path, capsys, caplog, monkeypatch):
    monkeypatch.setattr(checking, "_print_live", lambda *_: wait_for(lambda: caplog.text, "a log"))
    site = site_with(example("adc", chip=str(tmp_path / "none")))
    assert checking.check(site, ["a1"], None, 0) == 1
    printed = capsys.readouterr().out
    assert f'device "adc": there is no folder {tmp_path}/none' in printed
    assert "a1: no reading came" in printed
