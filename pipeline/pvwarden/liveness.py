"""Whether a pipeline is at work in a state folder, as another program can tell."""

import time
from pathlib import Path
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.flow.recovery import FOLDER_NAME, SAVE_S
from pvwarden_edge.service import is_claimed

_STALLED_S = 5 * SAVE_S


def process_name(process_id: int) -> str:
    """What a process claims its state folder for."""
    return f"process {process_id} of a pipeline"


def why_unwatched(folder: Path, zone: ZoneInfo) -> str | None:
    """One line, unless the pipeline is running and saving its state."""
    try:
        running = is_claimed(folder, process_name(0))
        files = folder.glob(f"{FOLDER_NAME}*/**/part-*")
        saved = max((file.stat().st_mtime for file in files), default=None)
    except OSError as error:
        return f"Cannot tell whether the pipeline is running: {folder}: {error.strerror}."
    if running and (saved is None or time.time() - saved < _STALLED_S):
        return None
    trouble = "seems to hang" if running else "is not running"
    when = "" if saved is None else f" It last worked at {words.moment(saved, zone, '%F %R')}."
    remedy = "Restart" if running else "Start"
    return f"The pipeline {trouble}, so the plant is not watched.{when} {remedy} `pvwarden run`."
