import pytest

from pvwarden_edge.drivers import hardware, iio


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(hardware, "FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(hardware, "LAST_RETRY_S", 0.2)
    monkeypatch.setattr(hardware, "POLL_S", 0.02)


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    monkeypatch.setattr(iio, "DEVICES", tmp_path / "iio")
    return tmp_path
