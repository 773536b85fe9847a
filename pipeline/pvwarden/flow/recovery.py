"""What sources and sinks share about the state that they resume from."""

from typing import Any

from pvwarden_edge.errors import refuse_newer


def check_resumable(state: dict[str, Any] | None, known: int) -> None:
    if state:
        refuse_newer("the state folder", state["format"], known, "use another")
