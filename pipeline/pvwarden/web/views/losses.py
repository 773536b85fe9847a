"""Lost energy, split by its cause."""

from collections import defaultdict
from collections.abc import Iterable

from pvwarden import words
from pvwarden.events import AlarmEvent, ArrayState, Kind
from pvwarden.web.days import PlantDays
from pvwarden.web.incidents import Loss, lost_by_array
from pvwarden_edge.site import Site

SHADE = "Shade and snow"

Parts = Iterable[tuple[str, str, float]]
"""Each a cause's name, an array's name and kilowatt-hours."""


def losses_of_days(days: PlantDays) -> dict[str, Loss]:
    parts = (
        (SHADE if cause == "shade" else words.cause_name(cause), name, kwh)
        for name, array in days.arrays.items()
        for cause, kwh in array.lost_kwh.items()
    )
    return _by_cause(days.site, parts)


def losses_of_alarms(
    site: Site, alarms: Iterable[AlarmEvent], states: Iterable[ArrayState]
) -> dict[str, Loss]:
    """These reach to the last sample, as the daily figures do not. A shadow that is already known
    raises no alarm, so only its array's state has all that shade took."""
    parts: list[tuple[str, str, float]] = []
    shade: dict[str, float] = defaultdict(float)
    for alarm in alarms:
        for array, kwh in lost_by_array(alarm):
            if alarm.kind is Kind.SHADE:
                shade[array] += kwh
            else:
                parts.append((words.alarm_name(alarm), array, kwh))
    for state in states:
        shade[state.array] = max(shade[state.array], state.shade_kwh)
    return _by_cause(site, [*parts, *((SHADE, array, kwh) for array, kwh in shade.items())])


def _by_cause(site: Site, parts: Parts) -> dict[str, Loss]:
    """The costliest first."""
    arrays = defaultdict(list)
    for cause, array, kwh in parts:
        arrays[cause].append((array, kwh))
    losses = {cause: Loss.of(site, own) for cause, own in arrays.items()}
    costliest = sorted(losses, key=lambda cause: -losses[cause].weight)
    return {cause: losses[cause] for cause in costliest if losses[cause].kwh > 0}
