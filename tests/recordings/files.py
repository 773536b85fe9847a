"""Small recordings, and what the reader makes of them."""

import struct
from datetime import datetime

import openpyxl

from pvwarden_edge.block import join
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.site import Site


def site_of(zone="UTC", **recording):
    arrays = [{"name": "a1", "strings": 2}, {"name": "a2", "strings": 1}]
    return Site.model_validate(
        {"site": {"name": "test", "timezone": zone}, "arrays": arrays, "recording": recording}
    )


def by_array(paths, site):
    blocks = [block for batch in read_recordings(paths, site) for block in batch]
    arrays = dict.fromkeys(block.array for block in blocks)
    return {array: join([block for block in blocks if block.array == array]) for array in arrays}


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def record_files(kind):
    """Ten samples as COMTRADE, with the voltage in kV and the current on a 100:5 transducer."""
    config = [
        *("plant,recorder,2013", "3,2A,1D"),
        "1,a1.v,,,kV,0.001,0.1,0,-32767,32767,1,1,P",
        "2,a1.i,,,A,0.01,0,0,-32767,32767,100,5,S",
        *("1,a1.curtailed,,,0", "0", "1", "10000,10"),
        *["13/06/2026,10:00:00.250000"] * 2,
        *(kind, "1", "-5h30,-5h30", "0,0", ""),
    ]
    rows = [(n + 1, 100 * n, 200 - n, 40 + n, int(n > 6)) for n in range(10)]
    code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}.get(kind)
    lines = (
        struct.pack(f"<II2{code}H", *row) if code else f"{str(row)[1:-1]}\r\n".encode()
        for row in rows
    )
    return {".cfg": "\r\n".join(config).encode(), ".dat": b"".join(lines)}
