"""What can be wrong with a combiner box itself, for its alarms, the page and `switch status`."""

from collections.abc import Container, Iterator

from pvwarden.switch_events import Concern
from pvwarden.words import listed
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import HEARTBEAT_S, MAX_SKEW_S, ArrayPosition, Position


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


def has_open_contacts(position: Position) -> bool:
    """Outside a test, and besides those of isolated arrays."""
    connected = (place.on_bus or place.isolation for place in position.arrays.values())
    return not (position.test or (position.breaker_closed and all(connected)))


def off_the_bus(
    position: Position, explained: Container[str] = (), settled: bool = True
) -> Iterator[Concern]:
    """Production that is off, but not for a test, an operator's hold or a record.

    Contacts that have not `settled` may be on their way back into service.
    """
    left_open = settled and has_open_contacts(position)
    if left_open and not position.breaker_closed:
        yield Concern("box_off", "has its breaker open, so the bus produces nothing")
        return

    def is_off(array: str, place: ArrayPosition) -> bool:
        if place.isolation:
            return place.isolation.allows_test and array not in explained
        return left_open and not place.on_bus

    arrays = [array for array, place in position.arrays.items() if is_off(array, place)]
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
