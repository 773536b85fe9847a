"""How large a recording may be. Past these, a small file could take all memory or hours."""

from pvwarden_edge.errors import InputError

LINE_CHARACTERS = 2_000_000
COLUMNS = 50_000
CELLS = 20_000_000
"""Of a table that is held in memory whole, from its first cell to its last, blanks included."""
WORKBOOK_BYTES = 500_000_000
"""Unpacked. That is about 14 million cells, more than a year of 100 columns at five minutes."""
MARKUP_BYTES = 100_000_000
RECORD_BYTES = 200_000_000
"""Of a COMTRADE record."""
FILES = 20_000
SERIES = 2_000
"""In a table that has a row for each value."""
PACKING = 200
"""Unpacked bytes for each packed one. Loggers' tables pack 5 to 50 times."""
PACKING_FROM_BYTES = 200_000_000
"""Anything smaller may be packed as tightly as it likes."""


def check_packing(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(PACKING_FROM_BYTES, PACKING * packed):
        raise InputError(
            f"{name}: unpacks to more than {PACKING} times its size, which is the limit beyond "
            f"{PACKING_FROM_BYTES // 10**6} MB; if it is a recording, unpack it first"
        )


def check_size(name: str, size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: is larger than the limit of {limit // 10**6} MB for {kind}; "
            "export it as CSV, or in shorter periods"
        )


def check_columns(name: str, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(f"{name}: has more than the limit of {COLUMNS:,} columns; export fewer")


def too_many_cells(name: str) -> InputError:
    return InputError(
        f"{name}: spans more than the limit of {CELLS:,} cells; delete any stray cell far below "
        "or beside the table, or export it as CSV or in shorter periods"
    )


def line_too_long(name: str) -> InputError:
    return InputError(
        f"{name}: a line is longer than the limit of {LINE_CHARACTERS:,} characters; "
        "it is not a table, or it has lost its line ends"
    )


def too_many_series(name: str) -> InputError:
    return InputError(
        f"{name}: has more than the limit of {SERIES:,} series; export only the inverters' inputs"
    )
