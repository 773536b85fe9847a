"""Changes to the history. Each may be repeated, as outputs are after a restart, to no effect."""

import hashlib
import json
from collections.abc import Iterable
from sqlite3 import Connection

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord
from pvwarden.history.packing import pack, pack_day
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S, rfc3339

_DAY_ROW_BYTES = 100
"""What a row of `days` takes besides its figures: its keys, and their two indexes."""


def store_alarm(database: Connection, alarm: AlarmEvent, now: float) -> None:
    _note_latest(database, alarm, now)
    database.execute(
        "INSERT OR REPLACE INTO alarm_events VALUES (?, ?, ?)",
        (alarm.id, alarm.revision, json.dumps(alarm.as_json())),
    )


def store_record(database: Connection, record: FaultRecord, now: float) -> None:
    alarm = record.alarm
    _note_latest(database, alarm, now)
    database.execute(
        "INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?, ?, ?)",
        (alarm.id, alarm.revision, now, record.samples.rate > 0, *pack(record)),
    )


def store_switch_event(database: Connection, event: SwitchEvent, now: float) -> None:
    """Without its payload, which is signed and could be sent again."""
    plain = {name: getattr(event, name) for name in ("bus", "array", "what", "summary", "fields")}
    text = json.dumps({**plain, "time": rfc3339(event.time)}, sort_keys=True)
    database.execute(
        "INSERT OR IGNORE INTO switch_events VALUES (?, ?, ?, ?, ?)",
        (hashlib.sha256(text.encode()).hexdigest()[:32], event.bus, event.time, text, now),
    )


def store_days(database: Connection, days: Iterable[DailyFigures], site: Site) -> None:
    """Where they do not fit, the earliest dates are deleted, each for all arrays at once."""
    database.executemany(
        "INSERT OR IGNORE INTO days VALUES (?, ?, ?, ?)",
        ((day.array, day.time, day.date, pack_day(day)) for day in days),
    )
    room = site.history.daily_megabytes * 1e6
    file_size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    if database.execute(file_size).fetchone()[0] > room:
        database.execute(
            """DELETE FROM days WHERE date <= (
                SELECT max(date) FROM (
                    SELECT date, sum(sum(length(figures) + ?)) OVER (ORDER BY date DESC) AS filled
                    FROM days GROUP BY date)
                WHERE filled > ?)""",
            (_DAY_ROW_BYTES, room),
        )


def follow_state(database: Connection, state: ArrayState, site: Site, now: float) -> None:
    """Bring active alarms' losses up to date, and end those that the pipeline no longer has.

    An alarm lapses in this way, with no `cleared` event, when the recovery state is lost.
    """
    bus = site.specs[state.array].bus if state.array in site.specs else None
    for alarm in state.alarms:
        _note_latest(database, alarm, now)
    database.execute(
        """UPDATE alarms SET active = 0, stored = ?
        WHERE active = 1 AND place IN (?, ?) AND time < ?
        AND id NOT IN (SELECT value FROM json_each(?))""",
        (now, state.array, bus, state.time, json.dumps([alarm.id for alarm in state.alarms])),
    )


def tidy(database: Connection, site: Site, now: float) -> None:
    """End the alarms of arrays that left the site, and delete what is past its retention.

    Age counts from the day of storing, so that a replay of old data is kept like any other.
    """
    places = [name for spec in site.specs.values() for name in (spec.name, spec.bus)]
    database.execute(
        """UPDATE alarms SET active = 0, stored = ?
        WHERE active = 1 AND place NOT IN (SELECT value FROM json_each(?))""",
        (now, json.dumps(places)),
    )
    oldest_event = now - site.history.event_days * DAY_S
    database.execute("DELETE FROM alarms WHERE active = 0 AND stored < ?", (oldest_event,))
    database.execute("DELETE FROM switch_events WHERE stored < ?", (oldest_event,))
    database.execute(
        """DELETE FROM records WHERE EXISTS (
            SELECT 1 FROM alarms WHERE id = records.id AND active = 0 AND alarms.stored < ?)""",
        (now - site.history.record_days * DAY_S,),
    )
    make_room(database, site)


def make_room(database: Connection, site: Site) -> None:
    """Delete the records that do not fit: those of ended alarms first, oldest first."""
    database.execute(
        """DELETE FROM records WHERE rowid IN (
            SELECT number FROM (
                SELECT records.rowid AS number, sum(length(samples)) OVER (
                    ORDER BY active DESC, records.rowid DESC) AS filled
                FROM records JOIN alarms USING (id))
            WHERE filled > ?)""",
        (site.history.record_megabytes * 1e6,),
    )


def _note_latest(database: Connection, alarm: AlarmEvent, now: float) -> None:
    """Make this the alarm's present form, unless a later revision is stored."""
    database.execute(
        """INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT (id) DO UPDATE SET place = excluded.place, onset = excluded.onset,
            time = excluded.time, revision = excluded.revision, active = excluded.active,
            event = excluded.event, stored = excluded.stored
        WHERE excluded.revision >= revision
            AND (excluded.event != event OR excluded.active != active)""",
        (
            alarm.id,
            alarm.array or alarm.bus,
            alarm.onset,
            alarm.time,
            alarm.revision,
            alarm.state != "cleared",
            json.dumps(alarm.as_json()),
            now,
        ),
    )
