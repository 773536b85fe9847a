"""What can be wrong with a combiner box itself, for its alarms, the page and `switch status`."""

from collections.abc import Container, Iterator

from pvwarden.switch_events import Concern
from pvwarden.words import listed
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import HEARTBEAT_S, MAX_SKEW_S, Position


def cannot_act(site: Site, bus: str, position: Position, failure: str = "") -> Iterator[Concern]:
    """`failure` is why the last order came to nothing."""
    arrays, policy = site.arrays_on(bus), site.buses[bus].policy
    problems = list(position.problems)
    if set(position.arrays) != set(arrays):
        problems.append(f"its site file has {', '.join(position.arrays)}, not {', '.join(arrays)}")
    if position.policy not in (None, "automatic", policy) and policy != "off":
        problems.append(f'its site file has the policy "{position.policy}", not "{policy}"')
    if problems := problems or [failure] * bool(failure):
        yield Concern("box_fault", f"cannot act: {'; '.join(problems)}")


def held(position: Position) -> Iterator[Concern]:
    """The arrays that a damaged or unmatched record keeps off."""
    reasons = {
        array: place.isolation.reason or "its record was damaged"
        for array, place in position.arrays.items()
        if place.isolation and place.isolation.origin == "box"
    }
    if reasons:
        why = "; ".join(dict.fromkeys(reasons.values()))
        yield Concern("box_record", f"keeps {listed([*reasons])} off, since {why}", (*reasons,))


def off_the_bus(position: Position, explained: Container[str] = ()) -> Iterator[Concern]:
    """Production that is off outside a test, and not at an operator's wish or for a record."""
    if position.test:
        return
    if not position.breaker_closed:
        yield Concern("box_off", "has its breaker open, so the bus produces nothing")
        return
    arrays = [
        array
        for array, place in position.arrays.items()
        if not place.on_bus
        and (not place.isolation or (place.isolation.allows_test and array not in explained))
    ]
    if arrays:
        for_a_fault = all(position.arrays[array].isolation for array in arrays)
        why = "isolated for a short circuit" if for_a_fault else "off the bus"
        yield Concern("box_off", f"has {listed(arrays)} {why}", tuple(arrays))


def at_a_glance(
    site: Site, bus: str, position: Position, now: float, explained: Container[str] = ()
) -> list[Concern]:
    """From one retained position, whose age does not tell silence from a clock that is behind."""
    age, concerns = now - position.time, []
    if age > HEARTBEAT_S + MAX_SKEW_S:
        text = f"has been silent for {age:.0f} s, or its clock is behind; this may be out of date"
        concerns.append(Concern("box_silent", text))
    elif age < -MAX_SKEW_S:
        concerns.append(Concern("box_clock", f"has a clock that is {-age:.0f} s ahead"))
    concerns += cannot_act(site, bus, position)
    return [*concerns, *held(position), *off_the_bus(position, explained)]
