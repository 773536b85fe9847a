"""The whole plant: is it well, what does that cost, and is the monitoring itself well?"""

from dashboards.alarms import LEVELS, open_alarms, open_table
from dashboards.board import (
    ALL,
    ARRAYS,
    RESOLUTION,
    SITE,
    Json,
    chosen,
    dashboard,
    link,
    same_range,
    tag_variable,
)
from dashboards.panels import figure, graph, over_time, stepped, table, timeline

_HERE = chosen("site", "bus")
_TO_ARRAY = [
    link("This array", "array", "var-array=${__field.labels.array}", "${__url_time_range}")
]

_LATELY = "time > ${__to}ms - 20m AND time <= ${__to}ms"
"""Long enough for a logger that reports every quarter of an hour."""


def _sum_now(field: str) -> str:
    return (
        f'SELECT sum("now") FROM (SELECT last("{field}") AS "now" FROM "array" '
        f'WHERE {_HERE} AND {_LATELY} GROUP BY "array")'
    )


def _health(title: str, description: str, unit: str, columns: dict[str, str]) -> Json:
    """Health has no summaries, so it is shown for the last three hours at most."""
    where = f"{chosen('site')} AND time > ${{__to}}ms - 3h"
    target = over_time(columns, '"health"', where, by="program", name="$tag_program $col")
    target["query"] += " fill(none)"
    return graph(title, description, unit, target, step="10s", min=0) | {"timeFrom": "3h"}


_FIGURES = [
    figure(
        "Active faults",
        "Alarms that have not cleared, of any age. Shade is not counted.",
        "none",
        f"""SELECT count("state") FROM {open_alarms(_HERE)} AND "severity" != 'info'""",
        noValue="0",
        color={"mode": "thresholds"},
        thresholds={
            "mode": "absolute",
            "steps": [{"value": None, "color": "text"}, {"value": 1, "color": "red"}],
        },
    ),
    figure(
        "Power",
        "DC power of the arrays that reported in the last 20 minutes of the range.",
        "watt",
        _sum_now("power"),
    ),
    figure(
        "Power being lost",
        "An estimate of what faults and shade cost at the end of the range.",
        "watt",
        _sum_now("lost_w"),
    ),
    figure(
        "Energy lost",
        "An estimate of what faults and shade cost within the range.",
        "kwatth",
        'SELECT sum("lost") FROM (SELECT max("lost_kwh") - min("lost_kwh") AS "lost" '
        f'FROM {ARRAYS} WHERE {_HERE} AND $timeFilter GROUP BY "array")',
    ),
    figure(
        "Pipeline last heard",
        "It reports every few seconds. If this is old, so is everything else on this page.",
        "dateTimeFromNow",
        f"""SELECT last("reported_ms") FROM "health" WHERE {chosen("site")} """
        """AND "program" = 'pipeline' AND time > now() - 2d""",
        noValue="not for two days",
    ),
]

_STATES = timeline(
    "State of each array",
    "The gravest alarm in each step of time. A gap is a time without data.",
    LEVELS,
    over_time({"state": 'max("alarm_level")'}, ARRAYS, _HERE, by="array"),
    links=_TO_ARRAY,
)

_POWER = [
    graph(
        "Power by array",
        "Mean DC power. Click a line for its array.",
        "watt",
        over_time({"power": 'mean("power")'}, ARRAYS, _HERE, by="array"),
        links=_TO_ARRAY,
    ),
    graph(
        "Energy lost by array",
        "The running total of what faults and shade have cost since monitoring began.",
        "kwatth",
        over_time({"lost": 'max("lost_kwh")'}, ARRAYS, _HERE, by="array"),
        links=_TO_ARRAY,
    ),
]

_HEALTH = [
    table(
        "Agents and pipeline",
        "The last report of each program, and of the pipeline's queue for InfluxDB.",
        f'SELECT last("problems") AS "problems" FROM "health" WHERE {chosen("site")} '
        'AND time > ${__to}ms - 1d AND time <= ${__to}ms GROUP BY "program"',
        {"program": {}, "Time": {"unit": "dateTimeFromNow"}, "problems": {}},
        sort_by="problems",
        empty="No reports",
    ),
    _health(
        "Waiting",
        "What agents keep until the pipeline has stored it, and what the pipeline has queued.",
        "decbytes",
        {"backlog": 'max("backlog_bytes")', "queue": 'max("queued_bytes")'},
    ),
    _health(
        "Refused and dropped",
        "Counts since each program started. The pipeline's log gives the causes.",
        "short",
        {
            "refused messages": 'max("refused")',
            "dropped blocks": 'max("dropped_blocks")',
            "dropped points": 'max("dropped_points")',
            "rejected points": 'max("rejected_points")',
        },
    ),
]

DASHBOARD = dashboard(
    "plant",
    "Alarms, power and losses of every array. Monitoring and advice, not protection.",
    since="24h",
    variables=[
        SITE,
        tag_variable("bus", "array", chosen("site"), **ALL),
        *RESOLUTION,
    ],
    links=[link("Health", "health"), same_range("Arrays", "array"), same_range("Faults", "fault")],
    rows=[
        (4, _FIGURES),
        (7, [open_table("Active alarms", "The latest first.", _HERE, "onset")]),
        (9, [stepped(_STATES)]),
        (9, _POWER),
        (8, _HEALTH),
    ],
)
