"""Send an alarm request, and wait until the pipeline's own state shows its effect."""

import time
from collections.abc import Callable
from contextlib import closing

from pvwarden.events import AlarmEvent, AlarmRequest
from pvwarden.web.feed import Feed
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker

PATIENCE_S = 10.0


def ask(
    site: Site, broker: Broker, request: AlarmRequest, answer_s: float = PATIENCE_S
) -> AlarmEvent:
    """The alarm as it stands afterwards, or InputError with the reason why nothing changed."""
    feed = Feed(site, broker, "alarms")

    def alarm() -> AlarmEvent | None:
        return next((found for found in feed.picture().alarms if found.id == request.id), None)

    def has_heard_enough() -> bool:
        picture = feed.picture()
        return feed.knows_pipeline and bool(
            picture.trouble or alarm() or len(picture.states) == len(site.specs)
        )

    with closing(feed.connection.start_now()):
        _wait(has_heard_enough, PATIENCE_S)
        if trouble := feed.picture().trouble:
            raise InputError(trouble)
        if (before := alarm()) is None:
            raise InputError(f"alarm {request.id!r}: not active; see pvwarden alarms list")
        if _is_already_so(request, before):
            return before
        feed.send(request)
        _wait(lambda: (now := alarm()) is None or _is_answer(request, before, now), answer_s)
        if (after := alarm()) is None:
            raise InputError(f"alarm {request.id!r}: it has just cleared")
        if not _is_answer(request, before, after):
            raise InputError(
                f"alarm {request.id!r}: no answer within {answer_s:g} s; check that the broker "
                "lets this user publish to operator/alarms"
            )
        return after


def ask_to_relearn(
    site: Site, broker: Broker, array: str, by: str, answer_s: float = PATIENCE_S
) -> None:
    """Raises InputError unless the array's state shows that the pipeline has obeyed."""
    feed = Feed(site, broker, "alarms")

    def relearned() -> float | None:
        state = feed.picture().states.get(array)
        return state.relearned if state else None

    def has_heard_enough() -> bool:
        picture = feed.picture()
        return feed.knows_pipeline and bool(picture.trouble or array in picture.states)

    with closing(feed.connection.start_now()):
        _wait(has_heard_enough, PATIENCE_S)
        if not feed.picture().trouble and array not in feed.picture().states:
            raise InputError(f"array {array!r}: it has never reported, so nothing has been learned")
        before = relearned()
        feed.send(AlarmRequest("relearn", array, by))
        _wait(lambda: relearned() != before, answer_s)
        if relearned() == before:
            raise InputError(
                f"array {array!r}: no answer within {answer_s:g} s; check that the broker lets "
                "this user publish to operator/alarms"
            )


def _is_already_so(request: AlarmRequest, alarm: AlarmEvent) -> bool:
    if request.action == "acknowledge":
        return alarm.acknowledged
    return request.action == "unshelve" and alarm.shelved_until is None


def _is_answer(request: AlarmRequest, before: AlarmEvent, after: AlarmEvent) -> bool:
    if request.action == "shelve":
        return after.shelved_until not in (None, before.shelved_until)
    return _is_already_so(request, after)


def _wait(condition: Callable[[], bool], patience_s: float) -> None:
    deadline = time.monotonic() + patience_s
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
