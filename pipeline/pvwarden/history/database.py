"""The history file and its schema."""

import sqlite3
from pathlib import Path

from pvwarden_edge.errors import refuse_newer

FILE_NAME = "history.sqlite"

MIGRATIONS = (
    """
    CREATE TABLE alarms (
        id TEXT PRIMARY KEY,
        place TEXT NOT NULL,
        onset REAL NOT NULL,
        time REAL NOT NULL,
        revision INTEGER NOT NULL,
        active INTEGER NOT NULL,
        event TEXT NOT NULL,
        stored REAL NOT NULL
    );
    CREATE INDEX alarms_by_time ON alarms (active, time);
    CREATE TABLE alarm_events (
        id TEXT NOT NULL REFERENCES alarms ON DELETE CASCADE,
        revision INTEGER NOT NULL,
        event TEXT NOT NULL,
        PRIMARY KEY (id, revision)
    );
    CREATE TABLE records (
        id TEXT NOT NULL REFERENCES alarms ON DELETE CASCADE,
        revision INTEGER NOT NULL,
        stored REAL NOT NULL,
        waveform INTEGER NOT NULL,
        head TEXT NOT NULL,
        samples BLOB NOT NULL,
        PRIMARY KEY (id, revision)
    );
    CREATE TABLE switch_events (
        digest TEXT PRIMARY KEY,
        bus TEXT NOT NULL,
        time REAL NOT NULL,
        event TEXT NOT NULL,
        stored REAL NOT NULL
    );
    CREATE INDEX switch_events_by_time ON switch_events (bus, time);
    """,
    """
    CREATE TABLE days (
        array TEXT NOT NULL,
        time REAL NOT NULL,
        date TEXT NOT NULL,
        figures BLOB NOT NULL,
        PRIMARY KEY (array, time)
    );
    CREATE INDEX days_by_date ON days (date);
    """,
)
"""Script n takes a file from schema version n to n + 1. Add scripts; never edit one."""

SCHEMA_VERSION = len(MIGRATIONS)
DAYS_VERSION = 2
"""The first schema with daily figures."""

_BUSY_S = 0.25
"""The dataflow waits no longer for another program's lock. It tries again an epoch later."""


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """The history at the present schema, created or upgraded if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / FILE_NAME
    database = sqlite3.connect(path, timeout=_BUSY_S)
    try:
        version = _version(database, path)
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA foreign_keys = ON")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
    except BaseException:
        database.close()
        raise
    return database


def open_for_reading(folder: Path, least_version: int = 1) -> sqlite3.Connection | None:
    """The history, or None where none of that schema version has been written yet."""
    path = folder / FILE_NAME
    if not path.exists():
        return None
    database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    try:
        if _version(database, path) >= least_version:
            return database
    except BaseException:
        database.close()
        raise
    database.close()
    return None


def explain_failure(folder: Path, error: sqlite3.Error | OSError) -> str:
    """One line on why the file cannot be used, and what to do."""
    damaged = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
    remedy = (
        "move it away, and a new history begins"
        if damaged
        else "check the disk, the folder's permissions and other programs that have it open"
    )
    return f"{folder / FILE_NAME}: {getattr(error, 'strerror', None) or error}; {remedy}"


def _version(database: sqlite3.Connection, path: Path) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    refuse_newer(path, version, SCHEMA_VERSION, "give another folder with --state")
    return version
