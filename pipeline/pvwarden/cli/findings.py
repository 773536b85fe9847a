"""What `analyze` found, for a terminal."""

import textwrap
from collections import Counter
from zoneinfo import ZoneInfo

from rich.console import Console

from pvwarden import words
from pvwarden.analysis import Analysis
from pvwarden.cli.what_was_read import (
    has_values,
    period_line,
    range_lines,
    unjudged,
    unjudged_lines,
    when,
)
from pvwarden.diagnose.methods import describe_methods
from pvwarden.events import SEVERITIES, AlarmEvent, ArrayState, Kind

_STYLES = {"critical": "bold red", "warning": "yellow", "info": "cyan"}
_MOST_SHADE_ROWS = 5
"""More shade alarms than this become a line per array, so that they bury no fault."""


def print_findings(analysis: Analysis) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    site, alarms = analysis.site, analysis.alarms()
    console.print(period_line(analysis), style="bold")
    unseen = [name for name in site.specs if not has_values(analysis, name)]
    for line in _method_lines(analysis, unseen):
        console.print(line, style="dim")
    for line in range_lines(analysis.summary):
        console.print(line, style="dim", soft_wrap=True)
    console.print()
    shade = [alarm for alarm in alarms if alarm.kind is Kind.SHADE]
    folded = shade if len(shade) > _MOST_SHADE_ROWS else []
    listed = [alarm for alarm in alarms if not (folded and alarm.kind is Kind.SHADE)]
    if listed:
        _print_table(console, listed, site.zone)
    for line in _shade_lines(folded, list(site.specs)):
        console.print(line, style=_STYLES["info"])
    states = [output for output in analysis.outputs() if isinstance(output, ArrayState)]
    if (shade_kwh := sum(state.shade_kwh for state in states)) >= 0.1:
        line = f"Shade and snow cost {words.energy(shade_kwh)} in all, known shadows included."
        console.print(line, style=_STYLES["info"])
    for line in unjudged_lines(analysis):
        console.print(line, style="yellow")
    lacking = unjudged(analysis)
    judged = [name for name in site.specs if name not in lacking]
    if alarms:
        console.print(_verdict(alarms, is_whole=not lacking), style="bold")
    elif judged:
        where = f" on {words.listed(judged)}" if lacking else ""
        console.print(f"No alarms{where}.", style="bold")


def _method_lines(analysis: Analysis, unseen: list[str]) -> list[str]:
    """Arrays with the same methods share a line."""
    arrays: dict[str, list[str]] = {}
    for name, spec in analysis.site.specs.items():
        if name not in unseen:
            line = describe_methods(analysis.site, spec, analysis.channels[name])
            arrays.setdefault(line.removeprefix(f"{name}: "), []).append(name)
    return [f"{', '.join(names)}: {methods}" for methods, names in arrays.items()]


def _print_table(console: Console, alarms: list[AlarmEvent], zone: ZoneInfo) -> None:
    """Each sentence goes below its row: in a column of its own it would be a few words wide."""
    headings = ("Onset", "Lasted", "Lost", "Alarm")
    rows = [_cells(alarm, zone) for alarm in alarms]
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]

    def aligned(cells: tuple[str, ...]) -> str:
        return "  ".join(map(str.ljust, cells, widths)).rstrip()

    console.print(aligned(headings), style="bold")
    for alarm, cells in zip(alarms, rows, strict=True):
        console.print(aligned(cells), style=_STYLES[alarm.kind.severity], soft_wrap=True)
        sentence = textwrap.fill(alarm.summary, max(console.width - 4, 20), break_on_hyphens=False)
        console.print(textwrap.indent(sentence, "    "), end="\n\n", soft_wrap=True)


def _cells(alarm: AlarmEvent, zone: ZoneInfo) -> tuple[str, ...]:
    return (
        when(alarm.onset, zone),
        words.span(alarm.time - alarm.onset) if alarm.state == "cleared" else "to the end",
        words.energy(words.loss(alarm, "lost_kwh")),
        f"{words.title(alarm)} ({alarm.kind.severity})",
    )


def _shade_lines(shade: list[AlarmEvent], arrays: list[str]) -> list[str]:
    lines = []
    for array in arrays:
        if own := [alarm for alarm in shade if alarm.array == array]:
            lost = words.total(words.loss(alarm, "lost_kwh") for alarm in own)
            cost = "" if lost is None else f", {words.energy(lost)} lost"
            lines.append(f"Shade or snow on {array}: {words.counted(len(own), 'time')}{cost}")
    return lines


def _verdict(alarms: list[AlarmEvent], is_whole: bool) -> str:
    counts = Counter(alarm.kind.severity for alarm in alarms)
    parts = ", ".join(f"{counts[name]} {name}" for name in reversed(SEVERITIES) if counts[name])
    is_sound = is_whole and not any(alarm.kind.electrical for alarm in alarms)
    faults = " No electrical fault found." if is_sound else ""
    return f"{words.counted(len(alarms), 'alarm')}: {parts}.{faults}"
