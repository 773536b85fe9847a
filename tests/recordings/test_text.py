"""The same table, however it was saved."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import sheet, text
from pvwarden_edge.recordings.files import File
from tests.recordings.files import unix

COLUMNS = {"time": "Logged at", "a1.v": "Süd (V)", "a1.i": "DC current"}
HEADER = "Logged at,Süd (V),DC current\n"
ROWS = [
    "2026-06-13 10:00:00,1010.5,8.25\n",
    "2026-06-13 10:05:00,998,-0.5\n",
    "2026-06-13 10:10:00,640.75,0\n",
]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY

SAVED = {
    "clean": CLEAN,
    "gzipped": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Western code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in CLEAN.splitlines()),
    "spaces around cells": CLEAN.replace(",", " , "),
    "trailing separators": HEADER + BODY.replace("\n", ",,\n"),
    "preamble": "Plant report\nOwner,Müller; Sohn\n\n,,\n" + CLEAN,
    "upper-case header": HEADER.upper() + BODY,
    "underscores in the header": HEADER.replace(" ", "_") + BODY,
    "units row": HEADER + ",V,A\n" + BODY,
    "blank rows": HEADER + "\n,,\n".join(ROWS),
    "header repeated": HEADER + HEADER.join(ROWS),
    "totals": CLEAN + "Total,2649.25,7.75\n",
    "footer": CLEAN + "End of report\n",
    "NUL bytes after a power cut": HEADER + ROWS[0] + "\0" * 40 + "".join(ROWS[1:]),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "shuffled": HEADER + ROWS[1] + ROWS[2] + ROWS[0],
    "a row twice": CLEAN + ROWS[1],
    "TOA5": "TOA5,station,CR1000\n" + HEADER + "TS,,\n,Avg,Avg\n" + BODY,
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_result(read, caplog, form):
    block = read(SAVED[form], columns=COLUMNS)["a1"]
    assert block.channels == ("v", "i")
    assert_array_equal(block.time, unix("2026-06-13T10:00Z") + np.array([0, 300, 600]))
    assert_array_equal(block.values, [[1010.5, 8.25], [998, -0.5], [640.75, 0]])
    assert not caplog.records


def test_another_code_page_needs_its_setting(read):
    content = "time,Ток\n0,8.5\n".encode("cp1251")
    with pytest.raises(InputError, match=r"recording\.encoding"):
        read(content, columns={"a1.i": "Ток"})
    assert read(content, columns={"a1.i": "Ток"}, encoding="cp1251")["a1"].values == 8.5


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("−2.5", -2.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("1.5E+02", 150),
        ("'12.5", 12.5),
        ("12.5 V", 12.5),
        ("1.25 kV", 1250),
    ],
)
def test_numbers_are_read_in_any_spelling(read, cell, value):
    assert read(f"time;a1.v\n0;{cell}\n")["a1"].values == value


@pytest.mark.parametrize("cell", ["", "N/A", "NAN", "null", "--", "#DIV/0!", "INF", "1e60"])
def test_a_missing_value_is_not_zero_and_keeps_its_row(read, caplog, cell):
    block = read(f"time,a1.v,a1.i\n0,{cell},8\n1,300,7\n")["a1"]
    assert_array_equal(block.values, [[np.nan, 8], [300, 7]])
    assert not caplog.records


def test_a_mark_that_reads_both_ways_needs_its_setting(read):
    content = "time;a1.p\n0;1,234\n1;2,500\n"
    with pytest.raises(InputError, match=r'"1,234".*recording\.decimal'):
        read(content)
    assert_allclose(read(content, decimal=",")["a1"].column("p"), [1.234, 2.5])
    assert_allclose(read(content, decimal=".")["a1"].column("p"), [1234, 2500])


def test_one_telling_number_far_down_settles_the_mark(read, any_chunking):
    rows = "".join(f"{n};1,234\n" for n in range(40))
    assert_allclose(read(f"time;a1.i\n{rows}40;0,5\n")["a1"].column("i"), [1.234] * 40 + [0.5])


def test_glitches_are_counted_in_one_warning_with_the_first_line(read, caplog):
    block = read("time,a1.v\n0,300\n1,3x0\n\n2,error\n3,303\n")["a1"]
    assert_array_equal(block.column("v"), [300, np.nan, np.nan, 303])
    (warning,) = caplog.messages
    assert 'line 3: "3x0" under "a1.v" is not a number; cells taken as missing: 2' in warning


def test_first_rows_with_a_time_and_only_words_are_not_taken_for_units(read):
    block = read("time,a1.v\n0,offline\n1,300\n")["a1"]
    assert_array_equal(block.column("v"), [np.nan, 300])


def test_a_row_with_shifted_cells_is_left_out(read, caplog):
    block = read("time,a1.v,a1.i\n0,300,8\n1,300,5,8\n2,302,7\n")["a1"]
    assert_array_equal(block.time, [0, 2])
    assert "line 3: more cells than the header has" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("time,a1.v\n", "no rows of data"),
        (b"\x89PNG\0\0\0\r\n", "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
        ('time,a1.v\n0,300\n1,"301\n2,302\n', "line 3: .*stray quotation mark"),
        ("time,a1.v\n0,300,5\n1,301,5\n", "line 2: more cells than the header has"),
        ("time,a1.v\n" + "1,on\n2,off\n3,on\n4,off\n5,on\n", "is not a number"),
        ("time,a1.v\nnoon,300\ndusk,301\n", 'line 2: "noon" is not a date and time'),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_file_that_cannot_be_read_gets_one_line_with_its_name(read, content, cause):
    with pytest.raises(InputError, match=rf"^\S*1\.csv.*{cause}[^\n]*\Z"):
        read(content)


@given(
    above=st.integers(0, 35),
    odd=st.lists(
        st.sampled_from(
            ["1,2", ",", "", " ", "1, 2", " 1,2 ", "1", "1,2,3", "Sum:,2", '"1\n,",2', "\x001,2"]
        ),
        max_size=3,
    ),
    below=st.integers(0, 20),
    end=st.sampled_from(["", "\n"]),
)
def test_splitting_plain_lines_gives_what_the_csv_module_does(
    tmp_path_factory, above, odd, below, end
):
    path = tmp_path_factory.getbasetemp() / "split.csv"
    path.write_text("\n".join(["a,b", *["3,4"] * above, *odd, *["5,6"] * below]) + end)

    def rows():
        chunks = list(text.TextSheet(File.at(path), None).chunks(1, 2, [0, 1]))
        cells = [row for c in chunks for row in zip(c.lines, *c.columns, strict=True)]
        return cells, [line for chunk in chunks for line in chunk.overlong]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sheet, "CHUNK_CELLS", 1)
        split = rows()
        patch.setattr(text, "_plain_cells", lambda *_: None)
        assert split == rows()
