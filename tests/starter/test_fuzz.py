"""Damaged files of every format get a result or a refusal of one line, and nothing else."""

import gzip
import os
import random

import pandas as pd
import pytest

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.recordings.summary import Summary
from tests.recordings.files import record_files, save_workbook, site_of
from tests.starter.exports import rows, save, site_from, table
from tests.starter.test_layouts import ONE_INVERTER, PLAIN, STRINGS, TWO_INVERTERS, T

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "2"))
CHANNELS = ["time", "a1.v", "a1.i", "a2.v", "a2.i"]
SPLINTERS = [
    *(b"", b"\0", b"\n", b"\r", b'"', b";", b",", b".", b":", b"-", b"#", b" | ", b"<", b"\xff"),
    *(
        b"1e999",
        b"nan",
        b"9" * 30,
        b"-1",
        b"0",
        b"24:00",
        b"\xc2\xb2",
        b"\xd9\xa3",
        b"(kW)",
        b"UTC+99",
    ),
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 2, 8))):
        # Headers are at the start, and the directories of archives at the end.
        reach = min(rng.choice((80, 400, len(content))), len(content))
        place = rng.randint(0, reach)
        place = len(content) - place if rng.random() < 0.2 else place
        kind = rng.random()
        if kind < 0.1:
            del content[place:]
        elif kind < 0.4:
            content[place : place + 1] = rng.randbytes(1)
        elif kind < 0.5:
            content = content.replace(content[place : place + 2], rng.choice(SPLINTERS))
        else:
            content[place : place + rng.choice((0, 1, 12))] = rng.choice(SPLINTERS)
    return bytes(content)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    body, plain = rows(T, *PLAIN), table(";".join(CHANNELS), T, *PLAIN)
    pd.DataFrame(body, columns=CHANNELS).to_parquet(folder / "parquet")
    workbook = save_workbook(folder / "workbook", data=[CHANNELS, *body]).read_bytes()
    record = {f"fault{suffix}": own for suffix, own in record_files("BINARY").items()}
    ascii_record = {f"fault{suffix}": own for suffix, own in record_files("ASCII").items()}
    formats = [plain, plain.encode("utf-16"), gzip.compress(plain.encode(), mtime=0), workbook]
    formats += [(folder / "parquet").read_bytes(), record, ascii_record, ONE_INVERTER["shape: zip"]]
    return [*formats * 6, *ONE_INVERTER.values(), *TWO_INVERTERS.values(), *STRINGS.values()]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_damaged_file_is_read_or_clearly_refused(samples, tmp_path, seed):
    rng, outcomes = random.Random(seed), []
    for n, sample in enumerate(samples):
        (folder := tmp_path / str(n)).mkdir()
        paths = save(folder, sample)
        victim = rng.choice(paths)
        victim.write_bytes(damaged(victim.read_bytes(), rng))
        for find_site in (site_of, lambda paths=paths: site_from(paths)[0]):
            try:
                list(read_recordings(paths, find_site(), summary=Summary()))
                outcomes.append("read")
            except InputError as error:
                assert "\n" not in str(error)
                assert str(folder) in str(error)
                outcomes.append("refused")
    assert min(outcomes.count("read"), outcomes.count("refused")) > 20
