"""Day by day: which strings are worst, since when, what it costs, and how well it was checked."""

from dashboards.alarms import open_table
from dashboards.board import (
    AROUND,
    ARRAY_ALARMS,
    ASCENDING,
    HIDDEN,
    Json,
    chosen,
    dashboard,
    link,
    tag_variable,
    variable,
)
from dashboards.panels import bars, graph, heat_map, over_time, series, table

_SITE, _ARRAY = chosen("site"), chosen("site", "array")
_IN_RANGE = f"WHERE {_SITE} AND $timeFilter"
_NO_TIME = {"Time": {"custom.hidden": True}}
_KWH, _COST = {"unit": "kwatth"}, {"decimals": 2}
_SHARE = {"unit": "percentunit", "decimals": 1}
_RATE = {"unit": "percent", "decimals": 2}
_NAME = {"links": [link("This array", "health", "var-array=${__value.raw}", "${__url_time_range}")]}
_NO_DAYS = "No daily figures in this range"


def _by_day(title: str, description: str, target: Json, rows: str, **scale: float | str) -> Json:
    return heat_map(title, description, target, rows=rows, step="1d", columns=400, **scale)


def _ratios(title: str, description: str, *targets: Json) -> Json:
    description += " A lasting step down to the dashed limit raises an alarm."
    points = {"showPoints": "always", "pointSize": 4}
    return graph(title, description, "percentunit", *targets, step="1d", custom=points)


def _own(ratio: str) -> Json:
    columns = {"ratio": f'mean("{ratio}_ratio")', "limit": f'mean("{ratio}_limit")'}
    return over_time(columns, '"array_day"', _ARRAY)


_ARRAYS = _by_day(
    "Arrays by days",
    "The power of each array's weakest string, where 100 % is as expected. A dark cell is a loss, "
    "and an empty one a day that could not be judged.",
    over_time({"worst": 'min("worst_ratio")'}, '"array_day"', _SITE, by="array"),
    "array",
    lowest=0.8,
    highest=1.02,
)

_WEAKEST = table(
    "Weakest strings",
    "The 20 strings with the least current against the other strings of their array, in the last "
    "week of the range. Needs string currents.",
    'SELECT bottom("mean", "array", "string", 20) AS "current" FROM (SELECT mean("i_ratio") '
    f'FROM "string_day" WHERE {_SITE} AND time > ${{__to}}ms - 8d AND time <= ${{__to}}ms '
    'GROUP BY "array", "string")',
    {"array": _NAME, "string": {}, "current": _SHARE, **_NO_TIME},
    sort_by="current",
    descending=False,
    empty=_NO_DAYS,
)

_LOSSES = [
    bars(
        "Energy lost by cause",
        "An estimate. What a fault cost before its alarm counts on the day of the alarm.",
        "kwatth",
        over_time({"lost": 'sum("lost_kwh")'}, '"loss_day"', _SITE, by="cause"),
        step="1d",
    ),
    table(
        "Losses in the range",
        "Over one year, the rows for shade are its yearly cost. The cost needs a price in the site "
        "file.",
        'SELECT sum("lost_kwh") AS "energy lost", sum("cost") AS "cost" FROM "loss_day" '
        f'{_IN_RANGE} GROUP BY "array", "cause"',
        {"array": _NAME, "cause": {}, "energy lost": _KWH, "cost": _COST, **_NO_TIME},
        sort_by="energy lost",
        empty="No losses in this range",
    ),
]

_AGEING = table(
    "Ageing",
    "The change of power in a year, with its 95 % interval. An interval that includes zero shows "
    "no ageing. Ageing that all peers share cannot be seen.",
    'SELECT last("percent_a_year") AS "a year", "low", "high", "reference" AS "against" '
    f'FROM "ageing" {_IN_RANGE} GROUP BY "array", "string"',
    {"array": _NAME, "string": {}, "a year": _RATE, "low": _RATE, "high": _RATE, "against": {}}
    | _NO_TIME,
    sort_by="a year",
    descending=False,
    empty="Needs about two years of history",
)

_COVERAGE = table(
    "Coverage",
    "The share of daylight in which each array was judged, and the smallest lasting loss of "
    "voltage or current that would have raised an alarm.",
    'SELECT sum("judged_h") / sum("daylight_h") AS "judged", 1 - median("v_limit") AS "voltage", '
    f'1 - median("i_limit") AS "current" FROM "array_day" {_IN_RANGE} GROUP BY "array"',
    {"array": _NAME, "judged": _SHARE, "voltage": _SHARE, "current": _SHARE, **_NO_TIME},
    sort_by="judged",
    descending=False,
    empty=_NO_DAYS,
)

_STRING_DAYS = over_time({"ratio": 'mean("i_ratio")'}, '"string_day"', _ARRAY, by="string")

_MAPS = [
    _by_day(
        "Strings of $array by days",
        "Each string's current against the other strings'. Needs string currents.",
        _STRING_DAYS,
        "string",
        lowest=0.8,
        highest=1.02,
    ),
    _by_day(
        "Shade on $array",
        "Energy lost to shade and snow in each half hour of the site's standard time. Half hours "
        "that were never shaded have no row.",
        series(
            f'SELECT sum("lost_kwh") FROM "shade_day" WHERE {_ARRAY} AND $timeFilter '
            'GROUP BY time($__interval), "start"',
            "$tag_start",
        ),
        "time of day",
        lowest=0,
        unit="kwatth",
    ),
]

_RATIOS = [
    _ratios("Voltage of $array", "Against its peers, or else its datasheet.", _own("v")),
    _ratios("Current of $array", "That of a healthy string, against its peers.", _own("i")),
    _ratios(
        "String currents of $array",
        "Against the other strings. Needs string currents.",
        _STRING_DAYS,
        over_time({"limit": 'min("i_limit")'}, '"string_day"', _ARRAY),
    ),
]

DASHBOARD = dashboard(
    "health",
    "The daily health of every string, its losses, and how well it was checked.",
    since="90d",
    variables=[
        # A new site can have an alarm before it has a day's figures.
        variable(
            "site",
            f'SHOW TAG VALUES FROM "array_day", "alarm" WITH KEY = "site" WHERE {AROUND}',
            **ASCENDING,
        ),
        tag_variable("array", "array_day", _SITE),
        tag_variable("bus", "array_day", _ARRAY, **HIDDEN),
    ],
    links=[link("Plant", "plant"), link("Array", "array", "${array:queryparam}")],
    alarms=ARRAY_ALARMS,
    rows=[
        (7, [open_table("To do", "Open alarms, the costliest first.", _SITE, "energy lost")]),
        (10, [_ARRAYS, _WEAKEST]),
        (9, _LOSSES),
        (8, [_AGEING, _COVERAGE]),
        (9, _MAPS),
        (8, _RATIOS),
    ],
    # The daily figures are stamped 0 h UTC of the site's date.
    timezone="utc",
    refresh="15m",
)
