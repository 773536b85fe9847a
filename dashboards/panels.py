"""The kinds of panel. Further keywords are Grafana's field options, such as `links` or `min`."""

from collections.abc import Mapping, Sequence
from typing import Any

from dashboards.board import SOURCE, Json

_LEGEND = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}
_NO_LEGEND = {**_LEGEND, "showLegend": False}
_TOOLTIP = {"mode": "single", "sort": "none"}

_BRIDGED_MS = 3_700_000
"""Lines are drawn across gaps up to this long, so that readings an hour apart still join."""


def series(query: str, name: str = "$col") -> Json:
    """`name` may hold `$col` for the column's name and `$tag_<tag>` for a tag's value."""
    return {"query": query, "rawQuery": True, "resultFormat": "time_series", "alias": name}


def over_time(
    columns: Mapping[str, str], measurement: str, where: str, *, by: str = "", name: str = ""
) -> Json:
    """A series for each of `columns` (name: aggregate), or for each value of the tag `by`."""
    selected = ", ".join(f'{aggregate} AS "{label}"' for label, aggregate in columns.items())
    groups = f'time($__interval), "{by}"' if by else "time($__interval)"
    query = f"SELECT {selected} FROM {measurement} WHERE {where} AND $timeFilter GROUP BY {groups}"
    return series(query, name or (f"$tag_{by}" if by else "$col"))


def _rows(query: str) -> Json:
    return {"query": query, "rawQuery": True, "resultFormat": "table"}


def _override(matcher: str, name: str, options: Mapping[str, Any]) -> Json:
    properties = [{"id": option, "value": value} for option, value in options.items()]
    return {"matcher": {"id": matcher, "options": name}, "properties": properties}


def labels(by_value: Mapping[Any, tuple[str, str]]) -> list[Json]:
    """Value mappings, from a text and a colour for each value."""
    options = {
        str(value): {"text": text, "color": colour, "index": index}
        for index, (value, (text, colour)) in enumerate(by_value.items())
    }
    return [{"type": "value", "options": options}]


def _panel(
    kind: str,
    title: str,
    description: str,
    targets: Sequence[Json],
    options: Json,
    field: Json,
    overrides: Sequence[Json] = (),
) -> Json:
    return {
        "type": kind,
        "title": title,
        "description": description,
        "datasource": SOURCE,
        "targets": [{"refId": chr(ord("A") + n), **target} for n, target in enumerate(targets)],
        "options": options,
        "fieldConfig": {"defaults": field, "overrides": list(overrides)},
    }


def _binned(points: int, step: str = "$step") -> Json:
    return {"interval": step, "maxDataPoints": points}


def graph(
    title: str, description: str, unit: str, *targets: Json, step: str = "$step", **field: Any
) -> Json:
    """Lines over time. A series with `limit` in its name is dashed."""
    dashed = _override("byRegexp", ".*limit.*", {"custom.lineStyle": {"fill": "dash"}})
    field = {"unit": unit, "custom": {"spanNulls": _BRIDGED_MS}, **field}
    options = {"legend": _LEGEND, "tooltip": _TOOLTIP}
    panel = _panel("timeseries", title, description, targets, options, field, [dashed])
    return panel | _binned(500, step)


def figure(title: str, description: str, unit: str, query: str, **field: Any) -> Json:
    """One large number."""
    options = {"reduceOptions": {"calcs": ["lastNotNull"]}, "graphMode": "none"}
    field = {"unit": unit, "color": {"mode": "fixed", "fixedColor": "text"}, **field}
    return _panel("stat", title, description, [series(query)], options, field) | _binned(500)


def timeline(
    title: str, description: str, mappings: list[Json], *targets: Json, **field: Any
) -> Json:
    """A bar of named states for each series."""
    options = {
        "mergeValues": True,
        "showValue": "auto",
        "perPage": 20,
        "legend": _NO_LEGEND,
        "tooltip": _TOOLTIP,
    }
    field = {
        "unit": "none",
        "mappings": mappings,
        # Under the default, thresholds, Grafana would name ranges and ignore the mappings.
        "color": {"mode": "fixed", "fixedColor": "text"},
        "custom": {"spanNulls": _BRIDGED_MS},
        **field,
    }
    return _panel("state-timeline", title, description, targets, options, field)


def stepped(panel: Json) -> Json:
    """The panel for queries that are grouped by `$__interval`."""
    return panel | _binned(500)


def heat_map(
    title: str,
    description: str,
    target: Json,
    *,
    rows: str,
    lowest: float,
    highest: float | None = None,
    unit: str = "percentunit",
    step: str = "$step",
    columns: int = 180,
) -> Json:
    """A row of coloured cells for each series. `rows` says what a row is."""
    limits = {"min": lowest} | ({} if highest is None else {"max": highest})
    options = {
        "calculate": False,
        "rowsFrame": {"layout": "unknown", "value": "share" if unit == "percentunit" else "value"},
        "color": {"mode": "scheme", "scheme": "Viridis", **limits},
        # By default cells of 0 or less are hidden, and those are the open and shorted strings.
        "filterValues": {"le": -1e9},
        "cellGap": 0,
        "cellValues": {"unit": unit, "decimals": 1},
        "yAxis": {"axisLabel": rows, "reverse": True},
        "legend": {"show": True},
        "tooltip": {"mode": "single"},
    }
    return _panel("heatmap", title, description, [target], options, {}) | _binned(columns, step)


def bars(title: str, description: str, unit: str, target: Json, step: str) -> Json:
    """Amounts in each step of time, stacked."""
    look = {
        "drawStyle": "bars",
        "barAlignment": 1,
        "fillOpacity": 80,
        "stacking": {"mode": "normal"},
    }
    return graph(title, description, unit, target, step=step, custom=look, min=0)


def table(
    title: str,
    description: str,
    query: str,
    columns: Mapping[str, Json],
    *,
    sort_by: str = "Time",
    descending: bool = True,
    empty: str,
) -> Json:
    """`columns` gives the order of the query's columns, and field options for each."""
    options = {"showHeader": True, "sortBy": [{"displayName": sort_by, "desc": descending}]}
    overrides = [_override("byName", name, field) for name, field in columns.items() if field]
    # The text for an empty table would otherwise fill each empty cell too.
    overrides.append(_override("byRegexp", ".*", {"noValue": "-"}))
    order = {"indexByName": {name: index for index, name in enumerate(columns)}}
    field = {"noValue": empty}
    panel = _panel("table", title, description, [_rows(query)], options, field, overrides)
    return panel | {"transformations": [{"id": "organize", "options": order}]}


def waveform(title: str, description: str, unit: str, query: str) -> Json:
    """Lines over the column `ms`, since Grafana's time axis is no finer than a millisecond."""
    options = {"xField": "ms", "legend": _LEGEND, "tooltip": {**_TOOLTIP, "mode": "multi"}}
    axis = _override("byName", "ms", {"unit": "ms", "custom.axisLabel": "after the onset"})
    panel = _panel("trend", title, description, [_rows(query)], options, {"unit": unit}, [axis])
    without_time = {"id": "organize", "options": {"excludeByName": {"Time": True}}}
    return panel | {"transformations": [without_time]}


def path(title: str, description: str, unit: str, query: str, x: str, y: str) -> Json:
    """One column against another, with the points joined in the order of time."""
    line = {
        "frame": {"matcher": {"id": "byIndex", "options": 0}},
        "x": {"matcher": {"id": "byName", "options": x}},
        "y": {"matcher": {"id": "byName", "options": y}},
    }
    options = {"mapping": "manual", "series": [line], "legend": _NO_LEGEND, "tooltip": _TOOLTIP}
    field = {"unit": unit, "custom": {"show": "points+lines", "pointSize": {"fixed": 3}}}
    axes = [_override("byName", name, {"custom.axisLabel": name}) for name in (x, y)]
    panel = _panel("xychart", title, description, [_rows(query)], options, field, axes)
    # Without a version, Grafana would take the options for those of the panel before 11.1.
    return panel | {"pluginVersion": "11.6.0"}
