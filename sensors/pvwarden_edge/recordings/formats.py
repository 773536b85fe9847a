"""Tells a file's format by its content, whatever its name."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import comtrade
from pvwarden_edge.recordings.files import ZIP, File, find_files
from pvwarden_edge.recordings.oscilloscope import with_header
from pvwarden_edge.recordings.sheet import NoTableError, Sheet
from pvwarden_edge.recordings.text import TextSheet

log = logging.getLogger(__name__)

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_HTML_SUFFIXES = (".html", ".htm")


def open_files(
    paths: Iterable[Path | str], encoding: str | None = None
) -> Iterator[tuple[File, list[Sheet]]]:
    """Each file with its tables: one, or a workbook's sheets.

    An empty file among several is passed over with a warning, as is one in a folder or an archive
    that is no table.
    """
    files = find_files(paths)
    records = comtrade.pair(files)
    parts = {file.name for pair in records.values() for file in pair}
    opened: set[str] = set()
    for file in files:
        if file.name in parts:
            config, data = records[file.name]
            if config.name not in opened:
                opened.add(config.name)
                yield file, [comtrade.open_record(config, data)]
        elif not comtrade.is_note(file, parts):
            try:
                yield file, _open(file, encoding)
            except NoTableError as error:
                if len(files) == 1 or (file.named and file.size):
                    raise
                if not file.name.lower().endswith(_HTML_SUFFIXES):
                    log.warning("%s; it is left out", error)


def _open(file: File, encoding: str | None) -> list[Sheet]:
    magic = file.start(4)
    if not magic:
        raise NoTableError(f"{file.name}: the file is empty; export it again")
    try:
        if magic == b"PAR1":
            from pvwarden_edge.recordings.parquet import ParquetSheet

            return [ParquetSheet(file)]
        if magic in (ZIP, _OLD_EXCEL):
            from pvwarden_edge.recordings.workbook import open_worksheets

            return open_worksheets(file)
    except ModuleNotFoundError as error:
        cause = f"reading it needs {error.name}; install it with pip"
        raise InputError(f"{file.name}: {cause}") from None
    from pvwarden_edge.recordings.markup import is_markup, open_tables

    if is_markup(file):
        return open_tables(file, encoding)
    return [with_header(TextSheet(file, encoding))]
