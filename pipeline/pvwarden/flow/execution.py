"""Runs a dataflow to its end, alone or as one process of a cluster."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.run import cli_main

from pvwarden.flow.recovery import PEER_ENDED, OutageError, store_failure
from pvwarden_edge.errors import InputError

_REUSED_BYTES = 8_000_000


def execute(
    flow: Dataflow,
    *,
    recovery: Path | None = None,
    process_id: int = 0,
    addresses: Sequence[str] = (),
    epoch_s: float = 1.0,
) -> None:
    """With a `recovery` folder, state is committed every `epoch_s` and resumed from there."""
    # Once glibc has freed so large a block, it keeps smaller ones for reuse. Otherwise each of
    # NumPy's tables is new memory from the kernel, which costs more than most sums over it.
    bytes(_REUSED_BYTES)
    try:
        if recovery:
            create_store(recovery)
        cli_main(  # type: ignore[no-untyped-call]
            flow,
            process_id=process_id if addresses else None,
            addresses=list(addresses) or None,
            epoch_interval=timedelta(seconds=epoch_s),
            recovery_config=RecoveryConfig(recovery) if recovery else None,  # type: ignore[no-untyped-call]
        )
    except BaseException as error:  # a Rust panic is no Exception
        cause: BaseException | None = error
        while cause and not isinstance(cause, InputError | OutageError):
            cause = cause.__cause__
        if cause:
            raise cause from None
        if outage := _explain(str(error), recovery):
            raise outage from None
        raise


def _explain(error: str, recovery: Path | None) -> OutageError | None:
    """Bytewax reports these only as text."""
    if recovery and (found := re.search(r'SqliteFailure.*? code: (\w+).*Some\("(.*?)"\)', error)):
        damaged = found[1] in ("NotADatabase", "DatabaseCorrupt")
        return store_failure(recovery, found[2], damaged=damaged)
    if found := re.search("failed to initialize networking: (.*)", error):
        return OutageError(
            f"the cluster cannot form: {found[1]}; check --addresses and --process-id"
        )
    if re.search("(Send|Recv) thread panic", error):
        return OutageError(PEER_ENDED)
    return None


def create_store(folder: Path) -> None:
    """Whole or not at all, even when processes race or one is killed."""
    if any(folder.glob("part-*.sqlite3")):
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=f".{folder.name}-"))
    init_db_dir(draft, 1)  # type: ignore[no-untyped-call]
    try:
        draft.rename(folder)
    except OSError:
        shutil.rmtree(draft)
        if not any(folder.glob("part-*.sqlite3")):
            raise InputError(f"{folder}: holds no recovery state; empty or remove it") from None
