"""Finds the columns that a site file names, or says why it cannot."""

import difflib
from collections.abc import Mapping, Sequence

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.heading import Heading
from pvwarden_edge.recordings.labels import listed, one_line
from pvwarden_edge.recordings.sheet import Sheet


def find_columns(
    sheet: Sheet, heading: Heading, wanted: Mapping[str, str], claimed: set[int] | None = None
) -> dict[str, int]:
    """The column of each wanted header that is there."""
    found = {}
    for name, header in wanted.items():
        columns = [n for n in heading.find(header) if not claimed or n not in claimed]
        if len(columns) > 1:
            first, second = (one_line(heading.name_of(n), 100) for n in columns[:2])
            raise InputError(
                f"{sheet.name}: columns {columns[0] + 1} and {columns[1] + 1} are both named "
                f'"{header}"; in [recording.columns], write "{first}" or "{second}"'
            )
        if columns:
            found[name] = columns[0]
    return found


def no_such_column(sheet: Sheet, headers: Sequence[str], header: str, setting: str) -> InputError:
    close = difflib.get_close_matches(header, [own[:200] for own in headers], n=1)
    hint = f'the closest is "{one_line(close[0])}"' if close else f"it has {listed(headers)}"
    return InputError(
        f'{sheet.name}: no column "{header}", which {setting} names; {hint}{encoding_hint(sheet)}'
    )


def encoding_hint(sheet: Sheet) -> str:
    return "; the file is not UTF-8, so recording.encoding may be needed" if sheet.legacy else ""
