"""Finds each stored isolation's switch after the site file has changed. In doubt, it stays open."""

import secrets
from collections.abc import Mapping, Sequence

from pvwarden_edge.agent.box.records import Entry, Record
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import Isolation, Origin


def new_isolation(origin: Origin, now: float, reason: str | None = None) -> Isolation:
    return Isolation(id=secrets.token_hex(8), origin=origin, time=now, reason=reason)


def switches_of(site: Site, bus: str) -> dict[str, str]:
    """By array: its switch is the pin of its coil, or in a simulated box goes by its name."""
    box = site.boxes[bus]
    return {
        array: f"pin {box.arrays[array].array_switch.coil}" if box.driver == "gpio" else array
        for array in site.arrays_on(bus)
    }


def match(
    site: Site,
    bus: str,
    records: Mapping[str, Record | None],
    now: float,
    of_other_sites: Sequence[Record] = (),
) -> Record:
    """The record that this box starts with, from all those in its state folder.

    It inherits the records of buses that the site file no longer has. From those of other boxes
    and other sites it takes only what concerns its own switches.
    """
    switches = switches_of(site, bus)
    inherited = {name: r for name, r in records.items() if name == bus or name not in site.boxes}
    own = [record for record in inherited.values() if record]
    readable = [record for record in records.values() if record]
    everywhere = [*readable, *of_other_sites]
    taken = {id for record in everywhere for id in record.taken_over}
    told = {e.isolation.id for record in readable for e in record.unmatched if e.reported}
    new = Record(
        isolated={},
        switches=switches,
        taken_over=taken & {e.isolation.id for r in everywhere for e in r.entries()},
        lit={a for a in switches for r in own for lit in r.lit if _is_on(r, lit, a, switches[a])},
        spent=[id for record in own for id in record.spent],
        tests=sorted({time for record in own for time in record.tests}),
    )
    known = {pair for record in readable for pair in record.switches.items()}
    changed = [array for array, switch in switches.items() if (array, switch) not in known]

    doubts: list[tuple[list[str], str]] = []
    # The first doubt gives the reason, and the box's own record is the likeliest one.
    nearest = sorted(records.items(), key=lambda pair: (pair[0] != bus, pair[0] not in inherited))
    for source, record in [*nearest, *((None, r) for r in of_other_sites)]:
        if record is None:
            suspect = list(switches) if source in inherited else changed
            doubts.append((suspect, f"the record box-{source}.json is damaged or lost"))
            continue
        for entry in record.entries():
            if entry.isolation.id in taken:
                continue
            if source is None and entry.switch not in switches.values():
                continue
            placed = _place(new, entry, is_own=source == bus and entry not in record.unmatched)
            # Its name on another switch: the array was either renamed or rewired.
            suspect = [entry.array] if entry.array in {*changed} - {placed} else []
            if entry.isolation.id in told:
                suspect = [placed] if placed else []
            elif not (placed or suspect or _is_in_another_box(site, entry)):
                suspect = changed
            if suspect:
                doubts.append((suspect, _mismatch(entry)))
            if not placed and source in inherited:
                reported = entry.isolation.id in told or bool(suspect)
                new.unmatched.append(entry.model_copy(update={"reported": reported}))
    for arrays, reason in doubts:
        for array in arrays:
            _keep(new, array, new_isolation("box", now, reason))
    new.unmatched = list({entry.isolation.id: entry for entry in new.unmatched}.values())
    return new


def _place(new: Record, entry: Entry, is_own: bool) -> str | None:
    """Put an isolation on the array that has its switch now, if any has."""
    for array, switch in new.switches.items():
        if switch == entry.switch or (entry.switch is None and array == entry.array):
            isolation = entry.isolation
            if not is_own:
                # Under a new id, so that the copy in the other record can be told from it.
                new.taken_over.add(isolation.id)
                isolation = new_isolation(isolation.origin, isolation.time, isolation.reason)
            if not entry.reported:
                _keep(new, array, isolation)
            return array
    return None


def _keep(new: Record, array: str, isolation: Isolation) -> None:
    """Of two isolations, the one that also keeps the array off the resistor."""
    earlier = new.isolated.get(array)
    if earlier is None or (earlier.allows_test and not isolation.allows_test):
        new.isolated[array] = isolation


def _is_on(record: Record, stored: str, array: str, switch: str) -> bool:
    return record.switches[stored] == switch if stored in record.switches else stored == array


def _is_in_another_box(site: Site, entry: Entry) -> bool:
    spec = site.specs.get(entry.array)
    if spec is None or spec.bus not in site.boxes:
        return False
    return entry.switch in (None, switches_of(site, spec.bus)[entry.array])


def _mismatch(entry: Entry) -> str:
    on = f" on {entry.switch}" if entry.switch not in (None, entry.array) else ""
    return f"the isolation of {entry.array}{on} cannot be matched to the changed site file"
