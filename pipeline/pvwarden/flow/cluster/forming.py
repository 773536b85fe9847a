"""What the processes of a cluster settle before the dataflow starts.

They check that they have the same settings and the partitions of one recovery state. If their
number has changed, process 0 gathers that state into a whole store and divides it anew. A whole
store on process 0 always counts over what the others hold, and is replaced last, so any process
may be killed at any step.
"""

import hashlib
import logging
import select
from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from threading import Event

from pvwarden.address import Address
from pvwarden.flow.cluster import partitions
from pvwarden.flow.cluster.link import (
    Link,
    Message,
    await_others,
    link_the_rest,
    listen,
    reach_first,
)
from pvwarden.flow.cluster.partitions import AFRESH, Partition, Progress, store_of
from pvwarden.flow.execution import create_store
from pvwarden.flow.recovery import FILE_NAME, OutageError, check_store, explained
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

Settings = dict[str, str]
"""What all processes must agree on, by the words that name it to the user."""

_PROTOCOL = 1
_JUDGED_BY = {"site", "modules", "arrays", "thresholds", "buses"}
"""The other tables of the site file are read by agents, or by process 0 alone."""


def shared_settings(site: Site, outputs: Iterable[str]) -> Settings:
    judged_by = site.model_dump_json(include=_JUDGED_BY).encode()
    return {
        "version of pvwarden": f"{version('pvwarden')} {_PROTOCOL}",
        "site file": hashlib.sha256(judged_by).hexdigest(),
        "choice of --influx and notifications": " ".join(outputs),
    }


def form(
    state: Path,
    process_id: int,
    addresses: Sequence[str],
    settings: Settings,
    *,
    stop: Event,
    stack: ExitStack,
    gather: bool = False,
) -> list[Link] | None:
    """Make this process's store ready, and give its links, which `stack` closes.

    None if the dataflow is not to run: `stop` was set, or process 0 was told to `gather`.
    """
    store = store_of(state, process_id)
    check_store(store)
    own = partitions.describe(store)
    places = [Address.parse(address) for address in addresses]
    if process_id:
        with listen(places[process_id]) as listener:
            if not (link := reach_first(places[0], stop)):
                return None
            stack.callback(link.close)
            link.send(
                process=process_id,
                processes=len(places),
                settings=settings,
                partition=asdict(own) if own else None,
                stores=partitions.stores_in(state),
            )
            if not _follow(link, store):
                return None
            rest = link_the_rest(listener, link, process_id, places, stack)
        # Bytewax may call a port only once we have all closed ours.
        link.send(ready=True)
        if problem := link.receive().get("problem"):
            raise OutageError(problem)
        return [link, *rest]
    others = await_others(places[0], len(places), stop, stack) if places else {}
    if others is None:
        return None
    try:
        _compare(settings, others)
        return list(others) if _lead(state, own, others, gather) else None
    except OutageError as problem:
        for link in others:
            with suppress(OutageError):
                link.send(order="end", problem=str(problem))
        raise


def _follow(link: Link, store: Path) -> bool:
    """Do as process 0 says. Whether the dataflow is to run."""
    while True:
        match link.receive():
            case {"order": "send"}:
                with explained(store):
                    link.send_file(store / FILE_NAME)
            case {"order": "take"}:
                with partitions.drafts_for(store) as drafts:
                    partitions.install(link.receive_file(drafts / FILE_NAME), store)
                link.send(taken=True)
            case {"order": "prepare", "epoch": epoch}:
                partitions.rewind(store, epoch)
                return True
            case {"order": "leave"}:
                partitions.remove(store)
                log.info("process 0 has gathered the recovery state")
                return False
            case other:
                raise OutageError(other.get("problem", "process 0 is of another version"))


def _compare(settings: Settings, others: dict[Link, Message]) -> None:
    for link, greeting in others.items():
        for what, value in settings.items():
            if greeting["settings"].get(what) != value:
                raise OutageError(
                    f"process {link.peer} has another {what} than process 0; give all the same"
                )


def _lead(state: Path, own: Partition | None, others: dict[Link, Message], gather: bool) -> bool:
    store, processes = store_of(state, 0), len(others) + 1
    if own is None:
        _start_afresh(state, others)
    elif own.count > 1:
        found = [(own, store), *(_find(state, own, n, others) for n in range(1, own.count))]
        progress = partitions.progress_of([partition for partition, _ in found])
        holders = [holder for _, holder in found]
        if holders[1:] == list(others) and not gather:
            return _run(store, progress, others)
        _gather(store, holders, progress)
    if gather:
        for link in others:
            link.send(order="leave")
        log.info("the whole recovery state is in %s; start any number of processes", store)
        return False
    if others:
        progress = _divide(store, list(others))
        log.info("the recovery state is divided among %d processes", processes)
        return _run(store, progress, others)
    return True


def _start_afresh(state: Path, others: dict[Link, Message]) -> None:
    stores = {0: partitions.stores_in(state)} | {k.peer: g["stores"] for k, g in others.items()}
    for process, names in stores.items():
        if names:
            raise OutageError(
                f"process 0 has no recovery state, but the state folder of process {process} "
                f"holds {names[0]}; give each process its own --state again, or {AFRESH}"
            )
    create_store(store_of(state, 0))


def _find(
    state: Path, own: Partition, index: int, others: dict[Link, Message]
) -> tuple[Partition, Link | Path]:
    """A partition is with its process, or else in the state folder of process 0."""
    wanted, store = (own.division, index), store_of(state, index)
    for link, greeting in others.items():
        if (held := greeting["partition"]) and (held["division"], held["index"]) == wanted:
            return Partition(**held), link
    check_store(store)
    if (left := partitions.describe(store)) and (left.division, left.index) == wanted:
        return left, store
    remedy = f"give process {index} its own --state again"
    if index > len(others):
        remedy = f"run {own.count} processes once more with --gather"
    raise OutageError(
        f"the recovery state was divided among {own.count} processes, and the part of process "
        f"{index} is missing; {remedy}, copy its folder {store.name} to {state} on process 0, "
        f"or {AFRESH}"
    )


def _gather(store: Path, holders: Sequence[Link | Path], progress: Progress) -> None:
    with partitions.drafts_for(store) as drafts:
        sources = []
        for index, holder in enumerate(holders):
            if isinstance(holder, Link):
                holder.send(order="send")
                sources.append(holder.receive_file(drafts / str(index)))
            else:
                sources.append(holder / FILE_NAME)
        (whole,) = partitions.divide(sources, progress, 1, drafts / "whole")
        partitions.install(whole, store)
    for holder in holders[1:]:
        if isinstance(holder, Path):
            partitions.remove(holder)


def _divide(store: Path, links: Sequence[Link]) -> Progress:
    whole = partitions.describe(store)
    assert whole
    progress = partitions.progress_of([whole])
    with partitions.drafts_for(store) as drafts:
        own, *files = partitions.divide(
            [store / FILE_NAME], progress, len(links) + 1, drafts / "divided"
        )
        for link, file in zip(links, files, strict=True):
            link.send(order="take")
            link.send_file(file)
            link.receive()
        partitions.install(own, store)
    return progress


def _run(store: Path, progress: Progress, links: Collection[Link]) -> bool:
    partitions.rewind(store, progress.epoch)
    for link in links:
        link.send(order="prepare", epoch=progress.epoch)
    unready = set(links)
    while unready:
        for link in select.select(unready, [], [])[0]:
            link.receive()
            unready.remove(link)
    for link in links:
        link.send(order="run")
    return True
