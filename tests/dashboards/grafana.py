"""Runs a dashboard's queries the way Grafana would: variables first, each in terms of the last."""

import json
import re

import yaml

from dashboards import build
from tests.sinks.outputs import query

BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in build.FOLDER.glob("*.json")}
_ALERTING = build.FOLDER.parent / "provisioning" / "alerting" / "pvwarden.yaml"
(RULE,) = yaml.safe_load(_ALERTING.read_text())["groups"][0]["rules"]
_STEPS_S = {"1s": 1, "10s": 10, "1m": 60, "1h": 3600, "1d": 86400}


def _naturally(text):
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", text)]


class View:
    """A dashboard that is open over a range of Unix seconds, with some variables chosen."""

    def __init__(self, server, name, since, until, **chosen):
        self.server, self.board, self.seconds = server, BOARDS[f"pvwarden-{name}"], until - since
        self.values = {"__from": str(int(since * 1000)), "__to": str(int(until * 1000))}
        self.everything, self.options = {}, {}
        for variable in self.board["templating"]["list"]:
            name = variable["name"]
            options = [list(row.values())[-1] for row in self.run(variable["query"])]
            options = self.options[name] = list(dict.fromkeys(options))
            if "sort" in variable:
                options.sort(key=_naturally, reverse={7: False, 8: True}[variable["sort"]])
            self.values[name] = chosen.get(name, options[0] if options else "")
            if variable.get("includeAll") and name not in chosen:
                self.everything[name] = variable["allValue"]

    def run(self, statement, interval_s=1):
        statement = statement.replace("$timeFilter", "time >= ${__from}ms and time <= ${__to}ms")
        statement = statement.replace("$__interval", f"{interval_s}s")
        return query(self.server, re.sub(r"\$\{(\w+)(?::(\w+))?\}", self._value, statement))

    def _value(self, match):
        name, style = match.groups()
        value = self.values[name]
        if style == "regex":
            value = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)
        return self.everything.get(name, value)

    def panel(self, title):
        """The rows of each of the panel's queries."""
        (panel,) = (panel for panel in self.board["panels"] if panel["title"] == title)
        step = re.sub(r"\$(\w+)", lambda match: self.values[match[1]], panel.get("interval", "1s"))
        interval_s = max(_STEPS_S[step], int(self.seconds / panel.get("maxDataPoints", 1000)))
        return [self.run(target["query"], interval_s) for target in panel["targets"]]

    def annotations(self):
        return [self.run(each["target"]["query"]) for each in self.board["annotations"]["list"]]


def empty_parts(view):
    """Each variable, annotation, query and column that gives no value."""
    empty = [name for name, options in view.options.items() if not options]
    empty += ["annotation" for rows in view.annotations() if not rows]
    for panel in view.board["panels"]:
        for target, rows in zip(panel["targets"], view.panel(panel["title"]), strict=True):
            columns = {column for row in rows for column in row}
            known = {column for row in rows for column in row if row[column] is not None}
            empty += [f"{panel['title']}: {column}" for column in columns - known]
            empty += [] if rows else [target["query"]]
    return empty


def unknown_columns(view):
    """Those that a table's settings name and its query does not give."""
    unknown = []
    for panel in view.board["panels"]:
        if panel["targets"][0]["resultFormat"] == "table":
            settings = str([panel["options"], panel["fieldConfig"]])
            named = re.findall(r"(?:'byName', 'options'|'displayName'): '([^']+)'", settings)
            [rows] = view.panel(panel["title"])
            unknown += [(panel["title"], name) for name in set(named) - {"Time", *rows[0]}]
    return unknown
