"""The package as pip installs it, away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pandas as pd

from tests.api import sample

ROOT = Path(__file__).parents[2]
PROGRAM = """
import json, sys
import pandas as pd
import pvwarden

result = pvwarden.analyze(pd.read_csv("data.csv", index_col=0, parse_dates=True), site="site.toml")
result.report("report.html")
print(result.alarms.to_json(orient="records", date_format="iso"))
print(json.dumps([m.__file__ for name, m in sys.modules.items() if name.startswith("pvwarden")]))
print(json.dumps(pvwarden.__version__))
"""


def test_an_installed_wheel_gives_the_commands_alarms_in_python(tmp_path):
    target, pip = tmp_path / "installed", [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", *offline, "--no-compile", "-t", target, wheel], check=True)
    sample.write(tmp_path)

    def lines_of(*arguments):
        # With -S the libraries are found, but not the checkout, which a .pth file adds.
        path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
        command, environment = [sys.executable, "-S", *arguments], os.environ | {"PYTHONPATH": path}
        output = subprocess.check_output(command, cwd=tmp_path, env=environment)
        return list(map(json.loads, output.splitlines()))

    events = lines_of(
        target / "bin" / "pvwarden", "analyze", "--site=site.toml", "data.csv", "--json"
    )
    rows, modules, version = lines_of("-c", PROGRAM)

    def comparable(alarm):
        """An open alarm's losses grow after its last event."""
        same = {key: alarm[key] for key in events[0]}
        evidence = {k: v for k, v in alarm["evidence"].items() if not k.startswith("lost_")}
        times = {key: pd.Timestamp(alarm[key]) for key in ("onset", "time")}
        return same | times | {"evidence": evidence}

    assert {row["id"]: comparable(row) for row in rows} == {e["id"]: comparable(e) for e in events}
    assert "open_circuit" in [row["kind"] for row in rows]
    assert all(Path(file).is_relative_to(target) for file in modules)
    assert version == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert (target / "pvwarden" / "py.typed").exists()
    assert (tmp_path / "report.html").stat().st_size
