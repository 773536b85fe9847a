"""Home Assistant's device discovery: a device per array, fed by the retained `state/` topics."""

import hashlib
import json
import re
from importlib.metadata import version
from typing import Any

from pvwarden.events import Kind
from pvwarden_edge.site import Site
from pvwarden_edge.wire.topics import Topics

_STATES = ["ok", "dark", "curtailed", "switched", "offline", *(kind.value for kind in Kind)]

_ENTITIES: dict[str, dict[str, Any]] = {
    "state": {
        "platform": "sensor",
        "name": "State",
        "device_class": "enum",
        "options": _STATES,
        "value_template": "{{ value_json.state }}",
    },
    "problem": {
        "platform": "binary_sensor",
        "name": "Problem",
        "device_class": "problem",
        "value_template": (
            "{{ 'ON' if value_json.alarms | rejectattr('severity', 'eq', 'info')"
            " | rejectattr('shelved_until') | list else 'OFF' }}"
        ),
        "json_attributes_template": (
            "{{ {'alarms': value_json.alarms | map(attribute='summary') | list} | tojson }}"
        ),
    },
    "power": {
        "platform": "sensor",
        "name": "Power",
        "device_class": "power",
        "state_class": "measurement",
        "unit_of_measurement": "W",
        # Home Assistant reads the text `None` as unknown.
        "value_template": "{{ none if value_json.power is none else value_json.power | round }}",
    },
    "lost_energy": {
        "platform": "sensor",
        "name": "Lost energy",
        "device_class": "energy",
        "state_class": "total_increasing",
        "unit_of_measurement": "kWh",
        "value_template": "{{ value_json.lost_kwh | round(3) }}",
    },
}

_REPORTING = "{{ 'offline' if value_json.state in ['offline', 'no_data'] else 'online' }}"


def discovery_messages(site: Site) -> dict[str, bytes]:
    """The payloads to retain, by topic. There are none unless the site file asks for them."""
    if not site.home_assistant.enabled:
        return {}
    origin = {"name": "pvwarden", "sw_version": version("pvwarden")}
    messages = {}
    for array in site.specs:
        device = _device_id(site.name, array)
        config = {
            "device": {
                "identifiers": [device],
                "name": f"{site.name} {array}",
                "model": "PV array",
            },
            "origin": origin,
            "components": _components(Topics(site.name), array, device),
        }
        topic = f"{site.home_assistant.discovery_prefix}/device/{device}/config"
        messages[topic] = json.dumps(config).encode()
    return messages


def _device_id(site: str, array: str) -> str:
    """Discovery topics allow ASCII only. The digest keeps apart names that this makes alike."""
    digest = hashlib.sha256(f"{site}/{array}".encode()).hexdigest()[:8]
    return re.sub(r"[^A-Za-z0-9_-]", "_", f"pvwarden_{site}_{array}_{digest}")


def _components(topics: Topics, array: str, device: str) -> dict[str, dict[str, Any]]:
    state = topics.state(array)
    components = {
        key: {
            **entity,
            "unique_id": f"{device}_{key}",
            "state_topic": state,
            "availability": [{"topic": topics.status("pipeline")}],
            "availability_mode": "all",
        }
        for key, entity in _ENTITIES.items()
    }
    components["problem"]["json_attributes_topic"] = state
    # Only the power goes with a silent array: the other entities are what tells of the silence.
    components["power"]["availability"].append({"topic": state, "value_template": _REPORTING})
    return components
