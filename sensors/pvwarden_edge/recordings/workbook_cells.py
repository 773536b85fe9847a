"""A program that takes a workbook on standard input and gives its pickled rows on standard output.

calamine allocates every cell between a sheet's first and last before it can be asked how many that
is, and ends the whole process if that fails. So it runs here, under a limit on memory. This file
imports nothing of the package, so that it starts in a few milliseconds.
"""

import io
import pickle
import sys
from contextlib import suppress
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook

DAMAGED, TOO_MANY_CELLS = 3, 4
"""Exit statuses."""


def main(most_cells: int, most_bytes: int) -> int:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    try:
        # From a file object the format is told by content; portals misname their exports.
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            pickle.dump(name, sys.stdout.buffer)
            if sheet.start is None or sheet.end is None:
                continue
            most_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if most_cells < 0:
                return TOO_MANY_CELLS
            # The rows begin with the sheet's first, but at the first column that has a cell.
            margin = [""] * sheet.start[1]
            rows = (margin + row for row in sheet.iter_rows())
            while batch := list(islice(rows, 1000)):
                pickle.dump(batch, sys.stdout.buffer)
            del sheet, rows
    except CalamineError as error:
        print(error, file=sys.stderr)
        return DAMAGED
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
