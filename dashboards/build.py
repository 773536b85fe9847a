"""Writes the dashboards as the JSON files that Grafana loads."""

import json
from pathlib import Path

from dashboards import array, fault, health, plant

FOLDER = Path(__file__).parent / "json"


def files() -> dict[Path, str]:
    return {
        FOLDER / f"{board['uid']}.json": json.dumps(board, indent=1, ensure_ascii=False) + "\n"
        for board in (plant.DASHBOARD, health.DASHBOARD, array.DASHBOARD, fault.DASHBOARD)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
