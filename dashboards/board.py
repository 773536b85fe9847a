"""What surrounds the panels: layout, variables, annotations and links."""

from collections.abc import Sequence
from typing import Any

Json = dict[str, Any]

SOURCE = {"type": "influxdb", "uid": "pvwarden-influxdb"}
_COLUMNS = 24
ASCENDING: Json = {"sort": 7}
DESCENDING: Json = {"sort": 8}
"""Grafana's natural orders, in which 10 comes after 9."""

AROUND = "time >= ${__from}ms - 1d AND time <= ${__to}ms"
"""For looking up names. Every query has a bound, or InfluxDB 3 would refuse it for its size."""
ALL: Json = {
    "multi": True,
    "includeAll": True,
    "allValue": ".*",
    "current": {"text": "All", "value": "$__all"},
}


def chosen(*tags: str) -> str:
    """The condition that each of these tags has the value of the variable of its name."""
    return " AND ".join(f'"{tag}" =~ /^${{{tag}:regex}}$/' for tag in tags)


def variable(name: str, query: str, **options: Any) -> Json:
    """Looked up again whenever the range changes, and in the query's order unless sorted."""
    common = {"type": "query", "name": name, "label": name.capitalize(), "datasource": SOURCE}
    return {**common, "query": query, "refresh": 2, **options}


def tag_variable(
    tag: str, measurement: str, where: str = "", when: str = AROUND, **options: Any
) -> Json:
    query = f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{tag}" WHERE '
    return variable(tag, query + (f"{where} AND {when}" if where else when), **ASCENDING | options)


HIDDEN = {"hide": 2, "skipUrlSync": True}

ARRAY_ALARMS = f"""{chosen("site", "bus")} AND ({chosen("array")} OR "array" = '')"""
"""The array's own, and those of its bus."""

SITE = tag_variable("site", "layout")

RESOLUTION = [
    variable(
        name,
        f'SELECT last("{name}") FROM "layout" WHERE {chosen("site")} AND {AROUND} '
        'AND "above_ms" < ${__to} - ${__from} AND "up_to_ms" >= ${__to} - ${__from}',
        **HIDDEN,
    )
    for name in ("arrays", "strings", "step")
]
"""The measurements that suit the range (by second, minute or hour), and their step."""

STRING_STEP = variable(
    "string_step",
    'SELECT "step" FROM (SELECT max("above_ms"), "step" FROM "layout" '
    f"""WHERE {chosen("site")} AND {AROUND} AND "strings" = '${{strings:raw}}')""",
    **HIDDEN,
)
"""A large site may store its strings less finely. Their step is that of the coarsest resolution
that names their measurement."""

ARRAYS = '"${arrays:raw}"'
STRINGS = '"${strings:raw}"'


def link(title: str, board: str, *parameters: str) -> Json:
    return {
        "title": title,
        "url": f"/d/pvwarden-{board}?" + "&".join(("${site:queryparam}", *parameters)),
        "type": "link",
        "icon": "dashboard",
        "tooltip": "",
        "tags": [],
        "asDropdown": False,
        "targetBlank": False,
        "includeVars": False,
        "keepTime": False,
    }


def same_range(title: str, board: str, *parameters: str) -> Json:
    return link(title, board, *parameters) | {"keepTime": True}


def _alarm_annotations(where: str) -> Json:
    query = f'SELECT "summary", "kind", "state" FROM "alarm" WHERE {where} AND $timeFilter'
    return {
        "name": "Alarms",
        "datasource": SOURCE,
        "enable": True,
        "iconColor": "red",
        "target": {
            "refId": "Alarms",
            "query": f"{query} ORDER BY time DESC LIMIT 500",
            "fromAnnotations": True,
            "textColumn": "summary",
            "tagsColumn": "kind,state",
        },
    }


def _lay_out(rows: Sequence[tuple[int, Sequence[Json]]]) -> list[Json]:
    placed: list[Json] = []
    top = 0
    for height, panels in rows:
        width = _COLUMNS // len(panels)
        for column, panel in enumerate(panels):
            position = {"x": column * width, "y": top, "w": width, "h": height}
            placed.append({"id": len(placed) + 1, "gridPos": position, **panel})
        top += height
    return placed


def dashboard(
    name: str,
    description: str,
    *,
    since: str,
    variables: Sequence[Json],
    links: Sequence[Json],
    rows: Sequence[tuple[int, Sequence[Json]]],
    alarms: str = "",
    **settings: Any,
) -> Json:
    """`rows` are heights with panels that share the width. `alarms` picks those to annotate."""
    return {
        "uid": f"pvwarden-{name}",
        "title": f"pvwarden: {name}",
        "description": description,
        "tags": ["pvwarden"],
        "schemaVersion": 39,
        "time": {"from": f"now-{since}", "to": "now"},
        "refresh": "1m",
        "graphTooltip": 1,
        "links": list(links),
        "templating": {"list": list(variables)},
        "annotations": {"list": [_alarm_annotations(alarms)] if alarms else []},
        "panels": _lay_out(rows),
        **settings,
    }
