"""Devices in site files of the first release."""

import json
import os
import subprocess
import sys

from tests.drivers.bench import document, example, site_with

DUMP = """
import json, sys
from pvwarden_edge.site import Site
print(json.dumps([Site.model_validate(d).devices[0].model_dump() for d in json.load(sys.stdin)]))
"""
NAMES = ["inverter", "meter", "adc", "hats", "esphome", "tasmota", "victron", "plant"]
GATEWAY = {"name": "g", "kind": "modbus", "host": "h", "rtu_over_tcp": True, "low_word_first": True}


def as_released(now, then):
    """Only the keys that there were then, when `equals` was one code."""
    if not isinstance(then, dict):
        return now[0] if isinstance(now, list) and not isinstance(then, list) else now
    return {key: as_released(now[key], value) for key, value in then.items()}


def test_every_kind_of_device_means_what_it_meant(released):
    devices = [example(name) for name in NAMES]
    devices.append(GATEWAY | {"channels": {"a1": {"v": 3, "curtailed": {"input": 4, "equals": 0}}}})
    dumped = subprocess.check_output(
        [sys.executable, "-c", DUMP],
        input=json.dumps([document(device) for device in devices]).encode(),
        env=os.environ | released,
    )
    for device, then in zip(devices, json.loads(dumped), strict=True):
        now = site_with(device).devices[0].model_dump(mode="json")
        assert as_released(now, then) == then
