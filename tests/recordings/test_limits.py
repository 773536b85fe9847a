"""Small files that would take all memory are refused, by a process that has 1 GB."""

import gzip
import os
import resource
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits
from tests.programs import run
from tests.recordings.files import by_array, record_files, save_workbook, site_of

HEAD = b"time,a1.v,a1.i\n" + b"".join(b"%d,300,8\n" % n for n in range(300))


def stray_cell(place):
    def make(path):
        workbook = openpyxl.Workbook()
        workbook.active.append(["time", "a1.v"])
        workbook.active[place] = 1
        workbook.save(path)

    return make


def gzipped(start, repeated, megabytes):
    """A gzip file may be many, one after the other."""
    member = gzip.compress(repeated * (1_000_000 // len(repeated)))
    return lambda path: path.write_bytes(gzip.compress(start) + member * megabytes)


def zip_of_blanks(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("day.csv", "w") as member,
    ):
        for _ in range(201):
            member.write(b"\n" * 1_000_000)


def written(content):
    return lambda path: path.write_bytes(content)


PAST_A_LIMIT = {
    "a stray cell far away": (stray_cell("CQ1048576"), "20,000,000 cells"),
    "a stray cell just too far": (stray_cell("T1048576"), "20,000,000 cells"),
    "an endless packed line": (gzipped(b"", b"x", 4000), "200 times its size"),
    "a long packed line below samples": (gzipped(HEAD, b"1", 150), "2,000,000 characters"),
    "endless blank lines in a zip": (zip_of_blanks, "200 times its size"),
    "a long first line": (written(b"a" * 2_000_001), "2,000,000 characters"),
    "columns": (written(b"a," * 50_001), "50,000 columns"),
    "merged cells": (written(b"<table>" + b"<tr><td colspan=50000>a" * 401), "20,000,000 cells"),
}


@pytest.mark.parametrize("form", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_within_a_gigabyte(tmp_path, form):
    make, cause = PAST_A_LIMIT[form]
    make(tmp_path / "export")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    result = run("pvwarden", "analyze", tmp_path / "export", preexec_fn=cap, env=environment)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert cause in result.stderr


def many_files(path):
    path.mkdir()
    for n in range(3):
        (path / f"{n}.csv").write_bytes(HEAD)


def record(path):
    for suffix, content in record_files("BINARY").items():
        path.with_suffix(suffix).write_bytes(content)


def constant_parquet(path):
    pq.write_table(pa.table({"time": [0] * 500_000}), path, row_group_size=500_000)


@pytest.mark.parametrize(
    ("limit", "value", "make"),
    [
        ("FILES", 2, many_files),
        (
            "SERIES",
            1,
            written(b"time,name,value\n" + b"2026-06-13 10:00,a,1\n2026-06-13 10:00,b,1\n"),
        ),
        ("MARKUP_BYTES", 10, written(b"<table><tr><td>time")),
        ("WORKBOOK_BYTES", 8000, lambda path: save_workbook(path, data=[["time", "a1.v"]])),
        ("RECORD_BYTES", 10, record),
        ("PACKING_FROM_BYTES", 10, constant_parquet),
    ],
)
def test_the_other_limits_are_kept(tmp_path, monkeypatch, limit, value, make):
    make(path := tmp_path / "export.cfg")
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="the limit"):
        by_array([path], site_of())
