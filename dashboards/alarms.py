"""How alarms look on every dashboard."""

from dashboards.board import Json, link
from dashboards.panels import labels, table
from pvwarden.events import Kind
from pvwarden.flow.sinks.influx.metrics import alarm_level

_COLOURS = {"info": "#56B4E9", "warning": "#F0B000", "critical": "#D03000"}
"""These differ in lightness too, and never stand without a word."""

_LOOKS = {kind: (kind.value.replace("_", " "), _COLOURS[kind.severity]) for kind in Kind}

LEVELS = labels({0: ("no alarm", "#7F9F8F"), **{alarm_level(k): _LOOKS[k] for k in Kind}})

_HIDDEN = {"custom.hidden": True}
_TO_FAULT = link(
    "This fault",
    "fault",
    "var-alarm=${__data.fields.id}",
    "from=${__data.fields.start.numeric}",
    "to=${__data.fields.end.numeric}",
)
_COLUMNS: dict[str, Json] = {
    "kind": {
        "mappings": labels(_LOOKS),
        "custom.cellOptions": {"type": "color-background"},
        "custom.width": 140,
    },
    "bus": {"custom.width": 80},
    "array": {"custom.width": 100},
    "strings": {"custom.width": 80},
    "summary": {"links": [_TO_FAULT], "custom.minWidth": 400},
    "onset": {"unit": "dateTimeAsIso", "custom.width": 170},
    "state": {"custom.width": 90},
    "acknowledged": {"unit": "bool_yes_no", "custom.width": 120},
    "power lost": {"unit": "watt", "custom.width": 100},
    "energy lost": {"unit": "kwatth", "custom.width": 110},
    **dict.fromkeys(("Time", "id", "start", "end"), _HIDDEN),
}


def latest_events(where: str) -> str:
    """A subquery for each alarm's last event, which tells how it stands."""
    fields = '"kind", "severity", "strings", "summary", "onset_ms", "acknowledged"'
    return (
        f'(SELECT last("state") AS "state", {fields}, "lost_w", "lost_kwh" FROM "alarm" '
        f'WHERE {where} GROUP BY "id", "bus", "array")'
    )


def alarm_table(title: str, description: str, where: str, *, only_active: bool = False) -> Json:
    """A row per alarm, whose sentence leads to the minutes around its onset.

    Losses are those of the alarm's last event, so an active alarm's energy would read about 0.
    """
    active = """ WHERE "state" != 'cleared'""" if only_active else ""
    loss = '"lost_w" AS "power lost"' if only_active else '"lost_kwh" AS "energy lost"'
    columns = {k: v for k, v in _COLUMNS.items() if not k.endswith(" lost") or k in loss}
    description += " The loss is as of each alarm's last event."
    query = (
        'SELECT "kind", "strings", "summary", "onset_ms" AS "onset", "state", "acknowledged", '
        f'{loss}, floor("onset_ms") - 60000 AS "start", '
        f'floor("onset_ms") + 600000 AS "end" FROM {latest_events(where)}{active} '
        'GROUP BY "id", "bus", "array"'
    )
    return table(title, description, query, columns, sort_by="onset", empty="No alarms")
