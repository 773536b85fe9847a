"""Small outputs of the dataflow, and ways to hand them to a sink and read them back."""

import json
import urllib.parse
import urllib.request
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, Kind, MetricsTable, StringDay
from pvwarden_edge.site import Site

NOON = 1_780_315_200.0


def site_of(*arrays, name="roof", **tables):
    arrays = [{"name": array, "strings": 2} for array in arrays or ("a1", "a2")]
    return Site.model_validate({"site": {"name": name}, "arrays": arrays, **tables})


def alarm(**changes):
    event = AlarmEvent(
        id="a1-1",
        site="roof",
        bus="dc1",
        array="a1",
        strings=(2,),
        kind=Kind.OPEN_CIRCUIT,
        state="raised",
        onset=NOON,
        time=NOON + 0.012,
        methods=("trajectory",),
        summary="String 2 is open.",
        evidence={"lost_w": 2400},
    )
    return replace(event, **{"incident": changes.get("id", event.id), **changes})


def state(**changes):
    healthy = ArrayState("a1", NOON, "ok", 264.0, 18.4, 4857.6, 0.0, 1.25, (9.2, 9.2), (1, 1), ())
    return replace(healthy, **changes)


def day(number=0, **changes):
    """So many days after NOON."""
    time = NOON + (number - 0.25) * 86400
    figures = DailyFigures(
        array="a1",
        date=datetime.fromtimestamp(time, UTC).date().isoformat(),
        time=time,
        v_ratio=0.998,
        i_ratio=0.95,
        v_limit=0.98,
        i_limit=None,
        v_against={"a2": 0.998},
        i_against={"a2": 0.95},
        kwh=31.5,
        lost_kwh={"low_current": 1.25, "shade": 0.5},
        shade_kwh=(0.0,) * 16 + (0.2, 0.3) + (0.0,) * 30,
        daylight_h=14.0,
        judged_h=10.5,
        group="dc1",
        strings=(
            StringDay(1, 1.001, 0.95, 16.5, 0.0, {"s2": 1.002}),
            StringDay(2, None, None, 15.0, 1.25),
        ),
    )
    return replace(figures, **changes)


def metrics(start=NOON, array="a1", strings=None, **fields):
    """A row a second."""
    fields = {name: np.array(values) for name, values in fields.items()}
    strings = {name: np.array(values) for name, values in (strings or {}).items()}
    rows = len(next(iter({**fields, **strings}.values())))
    time = start + np.arange(rows, dtype=float)[:, None]
    width = max((values.shape[1] for values in strings.values()), default=0)
    fields = {name: values[:, None] for name, values in fields.items()}
    return MetricsTable((array,), time, fields, strings, np.array([0, width]))


def open_partition(sink, snapshot=None):
    return sink.build_part("test", sink.list_parts()[0], snapshot)


@contextmanager
def opened(sink, snapshot=None):
    partition = open_partition(sink, snapshot)
    try:
        yield partition
    finally:
        partition.close()


def query(server, statement, *, database="pvwarden", **login):
    """An InfluxQL statement's rows as dictionaries, tags included, with time in nanoseconds."""
    form = urllib.parse.urlencode({"db": database, "q": statement, "epoch": "ns"})
    url = f"{server.url}/query?{urllib.parse.urlencode(login)}"
    with urllib.request.urlopen(url, form.encode()) as response:
        (result,) = json.load(response)["results"]
    error = result.get("error", "")
    assert not error or error.startswith("database not found"), f"{error}: {statement}"
    return [
        {**series.get("tags", {}), **dict(zip(series["columns"], values, strict=True))}
        for series in result.get("series", [])
        for values in series.get("values", [])
    ]
