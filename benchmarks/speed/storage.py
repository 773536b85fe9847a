"""The room that readings take in InfluxDB, once it has compressed them."""

import json
import os
import time
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np

from benchmarks.speed.plants import noisy, reading_levels, write_site
from pvwarden.flow import dataflow
from pvwarden.flow.execution import execute
from pvwarden.flow.sinks.influx import InfluxSink
from pvwarden.flow.sources.batches import BatchSource
from pvwarden_edge.block import Block
from pvwarden_edge.site import load_site
from tests.servers import influx_server, wait_for

SECONDS = 2000


def bytes_a_second(folder, strings):
    """For each of two arrays in steady sun."""
    site, start = load_site(write_site(folder, 2, strings)), time.time() // 3600 * 3600 - SECONDS
    channels, levels = reading_levels(strings)
    blocks = [
        Block(name, channels, start + np.arange(SECONDS), noisy(levels, SECONDS, seed))
        for seed, name in enumerate(site.specs)
    ]
    (own := folder / f"influx-{strings}").mkdir()
    compress_soon = {"INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "3s"}
    with patch.dict(os.environ, compress_soon), influx_server(own) as influx:
        sinks = {"influx": InfluxSink(site, influx.url, own)}
        execute(dataflow.build(site, BatchSource([blocks]), sinks, live=False, metrics=True))
        assert string_points(influx) == len(blocks) * strings * SECONDS
        wait_for(lambda: not _size(own, "*.wal") and _size(own, "*.tsm"), "compression")
        return _size(own, "*.tsm") / SECONDS / len(blocks)


def _size(folder, pattern):
    return sum(file.stat().st_size for file in folder.rglob(pattern))


def string_points(influx, measurement="string"):
    query = urlencode({"db": "pvwarden", "q": f'SELECT count("i") FROM "{measurement}"'})
    with urlopen(f"{influx.url}/query?{query}") as answer:
        series = json.load(answer)["results"][0].get("series")
    return series and series[0]["values"][0][1]
