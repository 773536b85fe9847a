import pytest

from pvwarden_edge.recordings import recording, sheet
from tests.recordings.files import by_array, site_of


@pytest.fixture
def read(tmp_path):
    """Saves texts or bytes as 1.csv, 2.csv and so on, and reads them as a block per array."""

    def read(*contents, zone="UTC", **recording):
        paths = [tmp_path / f"{n}.csv" for n in range(1, len(contents) + 1)]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return by_array(paths, site_of(zone, **recording))

    return read


@pytest.fixture(params=["one chunk", "many chunks"])
def any_chunking(request, monkeypatch):
    if request.param == "many chunks":
        monkeypatch.setattr(sheet, "CHUNK_CELLS", 1)
        monkeypatch.setattr(recording, "BLOCK_VALUES", 1)
