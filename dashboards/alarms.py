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
    "cause": {"custom.width": 130},
    "bus": {"custom.width": 80},
    "array": {"custom.width": 100},
    "strings": {"custom.width": 80},
    "summary": {"links": [_TO_FAULT], "custom.minWidth": 400},
    "onset": {"unit": "dateTimeAsIso", "custom.width": 170},
    "state": {"custom.width": 90},
    "acknowledged": {"unit": "bool_yes_no", "custom.width": 120},
    "power lost": {"unit": "watt", "custom.width": 100},
    "energy lost": {"unit": "kwatth", "custom.width": 110},
    "cost": {"decimals": 2, "custom.width": 90},
    **dict.fromkeys(("Time", "id", "start", "end"), _HIDDEN),
}


_FIELDS = '"kind", "cause", "severity", "strings", "summary", "onset_ms", "acknowledged"'
_BY_ALARM = 'GROUP BY "id", "bus", "array"'


def _latest(measurement: str, where: str) -> str:
    """A subquery for each alarm's last point, which tells how it stands."""
    cost = ', "cost"' if measurement == "open_alarm" else ""
    return (
        f'(SELECT last("state") AS "state", {_FIELDS}, "lost_w", "lost_kwh"{cost} '
        f'FROM "{measurement}" WHERE {where} {_BY_ALARM})'
    )


def open_alarms(where: str) -> str:
    """What follows FROM. The pipeline writes each open alarm every five minutes."""
    return (
        f"""{_latest("open_alarm", f"{where} AND time > now() - 1d")} WHERE "state" != 'cleared'"""
    )


def _table(
    title: str, description: str, source: str, losses: dict[str, str], **options: str
) -> Json:
    """A row per alarm, whose sentence leads to the minutes around its onset."""
    left_out = {"power lost", "energy lost", "cost"} - losses.keys()
    columns = {name: field for name, field in _COLUMNS.items() if name not in left_out}
    query = (
        'SELECT "kind", "cause", "strings", "summary", "onset_ms" AS "onset", "state", '
        + "".join(f'"{field}" AS "{name}", ' for name, field in losses.items())
        + '"acknowledged", floor("onset_ms") - 60000 AS "start", '
        f'floor("onset_ms") + 600000 AS "end" FROM {source} {_BY_ALARM}'
    )
    return table(title, description, query, columns, **options)


def alarm_table(title: str, description: str, where: str) -> Json:
    description += " The loss is as of each alarm's last event."
    source, losses = _latest("alarm", where), {"energy lost": "lost_kwh"}
    return _table(title, description, source, losses, sort_by="onset", empty="No alarms")


def open_table(title: str, description: str, where: str, sort_by: str) -> Json:
    description += (
        " The list is of now, whatever the range. The cost needs a price in the site file."
        " Click a sentence for the evidence."
    )
    losses = {"power lost": "lost_w", "energy lost": "lost_kwh", "cost": "cost"}
    empty = "No open alarm was reported in the last day"
    return _table(title, description, open_alarms(where), losses, sort_by=sort_by, empty=empty)
