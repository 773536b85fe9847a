"""The files behind what a user names: a file, a folder or a zip archive."""

import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.labels import one_line

ZIP = b"PK\x03\x04"
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)
_UNSUPPORTED = (RuntimeError, ValueError)
"""What zipfile raises for a password, an unknown packing method or an impossible offset."""
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_NO_RECORDINGS = (".toml", ".md", ".pdf", ".png", ".jpg", ".jpeg", ".bmp", ".hdr", ".inf")
"""Passed over without a word in a folder or an archive."""


@dataclass(frozen=True, slots=True)
class File:
    name: str
    """Its path. That of an archive's member begins with the archive's."""
    size: int
    opener: Callable[[], IO[bytes]]
    named: bool = True
    """Whether the user named this very file, and not a folder or an archive that holds it."""

    @classmethod
    def at(cls, path: Path) -> "File":
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: is a pipe or a device; save its content to a file")
            return cls(str(path), path.stat().st_size, lambda: path.open("rb"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Whatever goes wrong with the bytes within this block becomes an InputError."""
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self.name}: cannot be read ({cause}); export it again") from None

    def start(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def find_files(paths: Iterable[Path | str]) -> list[File]:
    """In the order given; those of a folder or an archive by name."""
    files: list[File] = []
    for path in map(Path, paths):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            inside = (own for file in _walk(path) for own in _unpacked(file))
            found = [replace(file, named=False) for file in islice(inside, limits.FILES + 1)]
        else:
            found = _unpacked(File.at(path))
        if not found:
            raise InputError(f"{path}: holds no recording; name the files themselves")
        if len(found) > limits.FILES:
            raise InputError(
                f"{path}: holds more than the limit of {limits.FILES:,} files; name a part of it"
            )
        files += found
    return files


def _walk(folder: Path) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(filter(_may_be_recording, folders))
        paths = (Path(parent, name) for name in sorted(filter(_may_be_recording, names)))
        yield from (File.at(path) for path in paths if path.is_file())


def _may_be_recording(name: str) -> bool:
    """Excel's lock files begin with `~$`, and macOS adds `__MACOSX` to archives."""
    is_hidden = name.startswith((".", "~$", "__MACOSX")) and name not in (".", "..")
    return not (is_hidden or name.lower().endswith(_NO_RECORDINGS))


def _unpacked(file: File) -> list[File]:
    """An archive's members, or else the file itself. Nothing is written to disk."""
    if file.start(4) != ZIP:
        return [file]
    try:
        archive = zipfile.ZipFile(file.name)
    except (*_DAMAGE, *_UNSUPPORTED):
        return [file]
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        archive.close()
        return [file]
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    limits.check_packing(file.name, file.size, sum(member.file_size for member in members))
    return [
        File(f"{file.name}/{one_line(m.filename, 200)}", m.file_size, _opener(archive, m), False)
        for m in members
        if not m.filename.endswith("/") and all(map(_may_be_recording, m.filename.split("/")))
    ]


def _opener(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Callable[[], IO[bytes]]:
    def open_member() -> IO[bytes]:
        if member.flag_bits & 1:
            raise OSError("it has a password")
        try:
            return archive.open(member)
        except _UNSUPPORTED as error:
            raise OSError(str(error)) from None

    return open_member
