"""The file that holds what each target has been told, and what waits for it."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvwarden_edge.disk import sync_folder, write_whole
from pvwarden_edge.errors import refuse_newer

log = logging.getLogger(__name__)

FILE_NAME = "notifications.json"
FORMAT = 1


class Store:
    """A failing disk is reported once, and stops no message."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._failing = False

    def read(self, keys: list[str]) -> list[dict[str, Any] | None]:
        """Each target's part. One whose URL was edited takes over the part that is left over."""
        try:
            document = json.loads(self.path.read_bytes())
        except FileNotFoundError:
            return [None] * len(keys)
        refuse_newer(self.path, document["format"], FORMAT, "move it away")
        parts = document["targets"]
        left_over = (part for key, part in parts.items() if key not in keys)
        return [parts[key] if key in parts else next(left_over, None) for key in keys]

    def set_aside(self) -> None:
        log.warning("%s is damaged, and set aside; messages that waited are lost", self.path)
        with suppress(OSError):
            self.path.replace(self.path.with_suffix(".damaged"))

    def write(self, parts: dict[str, dict[str, Any]]) -> bool:
        content = json.dumps({"format": FORMAT, "targets": parts}).encode()
        try:
            write_whole(self.path, content, self.path.with_suffix(".unfinished"))
            sync_folder(self.path.parent)
        except OSError as error:
            if not self._failing:
                log.warning("%s: %s; messages wait in memory only", self.path, error.strerror)
            self._failing = True
        else:
            self._failing = False
        return not self._failing
