"""One alarm: the samples around its onset, and what the combiner box did about it."""

from dashboards.alarms import alarm_table
from dashboards.board import (
    DESCENDING,
    HIDDEN,
    SITE,
    chosen,
    dashboard,
    same_range,
    tag_variable,
    variable,
)
from dashboards.panels import labels, path, series, table, timeline, waveform

_THIS = chosen("site") + ' AND "id" =~ /^${alarm:regex}$/'
_SINCE = "time >= ${__from}ms - 7d"
"""A record of readings begins days before the onset, and the alarm's events go on after it."""
_ALARM = f"{_THIS} AND {_SINCE}"
_RECORD = f'FROM "record" WHERE {_ALARM} AND {chosen("array", "record")}'
_SWITCHING = f'FROM "switch" WHERE {chosen("site", "bus")} AND $timeFilter'

_EVENTS = table(
    "Diagnosis",
    "Every event of this alarm, with the methods that saw it and their evidence.",
    f'SELECT "state", "kind", "cause", "methods", "evidence" FROM "alarm" WHERE {_ALARM}',
    {
        "Time": {"unit": "time: YYYY-MM-DD HH:mm:ss.SSS", "custom.width": 200},
        "state": {"custom.width": 90},
        "kind": {"custom.width": 140},
        "cause": {"custom.width": 130},
        "methods": {"custom.width": 240},
        "evidence": {"custom.inspect": True},
    },
    empty="No events",
)

_SAMPLES = [
    waveform(
        "Voltage around the onset",
        "The array, and the first two strings that the alarm names where they are measured.",
        "volt",
        'SELECT "ms", "v" AS "array", "string_v" AS "string", '
        f'"second_string_v" AS "second string" {_RECORD}',
    ),
    waveform(
        "Current around the onset",
        "The array, the first two strings that the alarm names, and the mean of the others.",
        "amp",
        'SELECT "ms", "i" AS "array", "string_i" AS "string", '
        f'"second_string_i" AS "second string", "peers_i" AS "other strings" {_RECORD}',
    ),
    path(
        "Trajectory",
        "The voltage's rate against the current's, of the alarm's first string where measured, or "
        "else of the array. A healthy array stays near the origin.",
        "suffix: p.u./s",
        f'SELECT "di" AS "dI/dt", "dv" AS "dV/dt" {_RECORD}',
        x="dI/dt",
        y="dV/dt",
    ),
]

_POSITIONS = f"""{_SWITCHING} AND "what" = 'position'"""

_BOX = [
    timeline(
        "Switch positions",
        "As the combiner box reported them. An open switch does not make anything safe to touch.",
        labels({0: ("open", "#F0B000"), 1: ("closed", "#56B4E9")}),
        series(f'SELECT "breaker_closed" AS "breaker" {_POSITIONS}'),
        series(
            f'SELECT "on_bus" AS "array switch", "on_resistor" AS "load switch" {_POSITIONS} '
            'GROUP BY "array"',
            "$tag_array $col",
        ),
    ),
    table(
        "Three samples",
        "Each array on the test resistor: near open circuit, near short circuit, and at the first "
        "peak of power. Needs a combiner box.",
        'SELECT "array", "v_array" AS "V array", "i_array" AS "I array", "peak_v" AS "peak V", '
        f""""peak_i" AS "peak I" {_SWITCHING} AND "what" = 'sample'""",
        {
            "Time": {},
            "array": {},
            "V array": {"unit": "volt"},
            "I array": {"unit": "amp"},
            "peak V": {"unit": "volt"},
            "peak I": {"unit": "amp"},
        },
        empty="No test in this range",
    ),
]

_LOG = table(
    "Switching record",
    "Requests, commands, replies and advice on the alarm's bus within the range.",
    f"""SELECT "what", "summary" {_SWITCHING} AND "what" != 'position' """
    "ORDER BY time DESC LIMIT 500",
    {"Time": {"custom.width": 200}, "what": {"custom.width": 100}, "summary": {}},
    empty="No switching in this range",
)

DASHBOARD = dashboard(
    "fault",
    "The evidence for one alarm.",
    since="7d",
    variables=[
        SITE,
        variable(
            "alarm",
            # The inner query needs a field to give any rows.
            f'SELECT "id" FROM (SELECT "id", "revision" FROM "alarm" WHERE {chosen("site")} '
            "AND time >= ${__from}ms - 1d ORDER BY time DESC) ORDER BY time DESC",
        ),
        tag_variable("array", "record", _THIS, _SINCE),
        # Waveforms before readings, and of a fault that came back, the latest first.
        tag_variable("record", "record", f"{_THIS} AND {chosen('array')}", _SINCE, **DESCENDING),
        tag_variable("bus", "alarm", _THIS, _SINCE, **HIDDEN),
    ],
    links=[same_range("Plant", "plant"), same_range("Array", "array", "${array:queryparam}")],
    rows=[
        (4, [alarm_table("Alarm", "Click the sentence to zoom in on its onset.", _ALARM)]),
        (11, _SAMPLES),
        (6, [_EVENTS]),
        (9, _BOX),
        (8, [_LOG]),
    ],
)
