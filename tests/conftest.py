import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.servers import influx_server, mosquitto_server

FIRST_RELEASE = "5c91455"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="count a skip as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome = "failed"
        report.longrepr = f"skips are forbidden: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def shared():
    """The reference data, which is not part of the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "transients").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return folder


@pytest.fixture
def mosquitto(tmp_path):
    with mosquitto_server(tmp_path) as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with influx_server(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The environment in which the two commands run the code of the first release."""
    folder, root = tmp_path_factory.mktemp("released"), Path(__file__).parents[1]
    archive = ["git", "-C", root, "archive", FIRST_RELEASE, "pipeline", "sensors"]
    packed = subprocess.run(archive, capture_output=True, check=False)
    if packed.returncode:
        pytest.skip(f"needs commit {FIRST_RELEASE} in the git history")
    subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return {"PYTHONPATH": f"{folder / 'pipeline'}{os.pathsep}{folder / 'sensors'}"}
