"""Every conclusion that the diagnosis can reach: its kind, cause, look-alikes and what to check."""

from __future__ import annotations

from typing import NamedTuple

from pvwarden.events import Kind

SHORTS = frozenset({"bridged", "terminal_short", "cross_connected", "backfeed"})


class Cause(NamedTuple):
    kind: Kind
    cause: str
    """The word that events carry."""
    look_alikes: tuple[str, ...]
    """Other causes that the sensors cannot rule out."""
    what: str
    """Follows the place in the alarm's sentence. It may name values of the evidence."""
    check: str

    @property
    def harmless_look_alikes(self) -> bool:
        """Whether it is critical, but may be no short at all."""
        return self.kind.severity == "critical" and not SHORTS.issuperset(self.look_alikes)


_CABLES = "check its cables and junction boxes for damaged insulation"
_CONTACTS = "check its fuse, connectors and isolator"
_EARTH = "have an electrician test the insulation of every string on that inverter"
_HEAT = "look for hot connectors and terminals with a thermal camera"
_INVERTER = "check the inverter's log and its breakers"
_MODULES = "look for dirt, damage and hot cells on its modules"
_IN_AN_INSTANT = "went from {i_before:.1f} A to {i_after:z.1f} A in an instant"

CAUSES = {
    # From waveforms.
    "short": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        (),
        _IN_AN_INSTANT + ", a low-resistance short within the string or to ground",
        _CABLES,
    ),
    "resistive_short": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        ("series_resistance",),
        _IN_AN_INSTANT
        + ", a resistive short within the string or to ground, or else a failing contact",
        _CABLES,
    ),
    "unconfirmed_short": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        ("series_resistance", "sensor"),
        _IN_AN_INSTANT + ", which no other sensor confirms: a short within the string or to "
        "ground, or else a failing contact or current sensor",
        "compare its sensor with a clamp meter, then " + _CABLES,
    ),
    "bridge": Cause(
        Kind.STRING_TO_STRING,
        "cross_connected",
        (),
        "are joined by {resistance} bridge, and string {losing} is losing its current into it",
        "check where their cables cross or share a tray",
    ),
    "unconfirmed_bridge": Cause(
        Kind.STRING_TO_STRING,
        "cross_connected",
        ("bridged", "series_resistance", "open"),
        "seem joined by {resistance} bridge, into which string {losing} is losing its current, or "
        "else that string has a short or a failing contact",
        "check where their cables cross or share a tray, then that string's connectors",
    ),
    "contact": Cause(
        Kind.DEGRADATION,
        "series_resistance",
        (),
        _IN_AN_INSTANT
        + " while its own voltage rose, so there is added resistance between it and the busbar",
        _HEAT,
    ),
    "pole": Cause(
        Kind.POLE_TO_POLE,
        "terminal_short",
        (),
        "has {resistance} short across its terminals, which its strings go on feeding",
        "check the combiner, its surge arresters and the main DC cables",
    ),
    "unconfirmed_pole": Cause(
        Kind.POLE_TO_POLE,
        "terminal_short",
        ("sensor",),
        _IN_AN_INSTANT + " while its strings went on giving theirs, from {resistance} short "
        "across its terminals or else a failing current sensor",
        "compare its sensor with a clamp meter, then check the combiner and the main DC cables",
    ),
    "array_step": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        ("terminal_short", "series_resistance", "sensor"),
        _IN_AN_INSTANT + ", a short in one of its strings or across its terminals, or else a "
        "failing contact or current sensor",
        "compare the strings' currents and check the cables for damaged insulation",
    ),
    "short_or_pole": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        ("terminal_short",),
        _IN_AN_INSTANT + ", a short in one of its strings or a resistive one across its terminals",
        "compare the strings' currents and check the cables for damaged insulation",
    ),
    "pulled_down": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        ("terminal_short", "limited"),
        "fell from {v_before:.0f} V to {v_after:.0f} V in an instant and still gives current, "
        "from a short or else from its inverter searching for the maximum power point",
        "check the inverter's log, then the cables for damaged insulation",
    ),
    "bus_collapse": Cause(
        Kind.EXTERNAL,
        "bus_fault",
        (),
        "lost its voltage at once, so the fault is on the bus or the grid and in no array",
        "check the inverter's log and the bus cables",
    ),
    "bus_sag": Cause(
        Kind.EXTERNAL,
        "bus_fault",
        (),
        "holds {arrays} at {v_ratio:.0%} of their voltage with full current, so the fault is on "
        "the bus or in the inverter",
        "check the inverter's log and the bus cables",
    ),
    # Outages.
    "open": Cause(
        Kind.OPEN_CIRCUIT, "open", (), "carries no current while its peers produce", _CONTACTS
    ),
    "open_or_shorted": Cause(
        Kind.OPEN_CIRCUIT,
        "open",
        ("bridged",),
        "carries no current, either open or cut off by a short, which these sensors cannot "
        "tell apart",
        "check its fuse and connectors, then its open-circuit voltage",
    ),
    "open_or_short": Cause(
        Kind.OPEN_CIRCUIT,
        "open",
        ("bridged",),
        "lost the current of {strings_open} of {strings_total} strings, either open or cut off by "
        "a short, which these sensors cannot tell apart",
        "check the string fuses and connectors, then each string's open-circuit voltage",
    ),
    "dead": Cause(
        Kind.OPEN_CIRCUIT,
        "open",
        (),
        "has neither voltage nor current in good light, so its circuit is open",
        _CONTACTS,
    ),
    "idle": Cause(
        Kind.OPEN_CIRCUIT,
        "open",
        ("stopped",),
        "gives no current while the others on its bus produce, so either its circuit is open "
        "beyond the sensor or its MPPT input has stopped",
        "check the inverter's log, then the fuse and isolator",
    ),
    "bus_stopped": Cause(
        Kind.EXTERNAL,
        "stopped",
        ("open",),
        "takes no power from {arrays} in daylight, so an inverter has stopped or the grid is down",
        _INVERTER,
    ),
    "no_output": Cause(
        Kind.EXTERNAL,
        "stopped",
        ("open", "shade"),
        "has taken no power from {arrays} for a whole day, so an inverter has stopped or the grid "
        "is down, unless snow covers the modules",
        _INVERTER,
    ),
    "late_start": Cause(
        Kind.EXTERNAL,
        "late_start",
        ("insulation",),
        "has left {arrays} waiting until the sun was high on {times} mornings of a week",
        "check the inverter's log for insulation errors, and look for damp connectors",
    ),
    "limited": Cause(
        Kind.EXTERNAL,
        "limited",
        (),
        "holds {arrays} at {i_ratio:.0%} of the others' current and a raised voltage, so an "
        "inverter is limiting its power",
        "check the inverter's power limit, its temperature and its fans",
    ),
    "intermittent": Cause(
        Kind.OPEN_CIRCUIT,
        "intermittent",
        (),
        "keeps falling to {i_ratio:.0%} of its current and coming back, as with a loose contact",
        "check its connectors, branch joints and fuse holders",
    ),
    "bus_intermittent": Cause(
        Kind.EXTERNAL,
        "intermittent",
        ("stopped",),
        "keeps dropping {arrays} and taking them back, so an inverter keeps tripping",
        "check the inverter's log and the grid voltage",
    ),
    "backfeed": Cause(
        Kind.SHORT_CIRCUIT,
        "backfeed",
        (),
        "draws current from its neighbours, so some of its modules are bridged or missing",
        _CABLES,
    ),
    "reversed": Cause(
        Kind.SHORT_CIRCUIT,
        "backfeed",
        ("terminal_short",),
        "drives its current backwards with no voltage, so it is most likely plugged in the wrong "
        "way round and shorted by the inverter",
        "have its polarity checked, and do not unplug it while current flows",
    ),
    "terminals": Cause(
        Kind.POLE_TO_POLE,
        "terminal_short",
        (),
        "gives its short-circuit current with no voltage, so there is a short across its terminals",
        "check the combiner, its surge arresters and the main DC cables",
    ),
    "sagged": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        (),
        "has too little voltage to open its blocking diode, so some of its modules are bridged",
        _CABLES,
    ),
    # Partial losses.
    "bridged_modules": Cause(
        Kind.SHORT_CIRCUIT,
        "bridged",
        (),
        "fell to {v_ratio:.1%} of its voltage with normal current, as with {modules} bridged by a "
        "short or by failed bypass diodes",
        _CABLES,
    ),
    "bridged_cells": Cause(
        Kind.DEGRADATION,
        "bridged",
        ("shade",),
        "runs at {v_ratio:.1%} of its voltage in any light, as with {modules} bridged by a failed "
        "bypass diode or covered for good",
        "look for hot junction boxes and evenly warm cells with a thermal camera",
    ),
    "resistance": Cause(
        Kind.DEGRADATION,
        "series_resistance",
        ("bridged",),
        "runs at {v_ratio:.1%} of its voltage, as with about {ohms:.1f} Ω of added series "
        "resistance",
        _HEAT,
    ),
    "low_current": Cause(
        Kind.DEGRADATION,
        "low_current",
        ("shade", "series_resistance", "bridged"),
        "gives {i_ratio:.1%} of its current, from dirt, a damaged module or a poor contact",
        _MODULES,
    ),
    "low_voltage": Cause(
        Kind.DEGRADATION,
        "low_voltage",
        ("bridged", "decline"),
        "runs at {v_ratio:.1%} of the voltage that the site file leads one to expect",
        "check the number of modules in the site file, then the string's open-circuit voltage",
    ),
    "voltage_decline": Cause(
        Kind.DEGRADATION,
        "decline",
        ("bridged", "series_resistance"),
        "has crept down to {v_ratio:.1%} of its voltage, from ageing, PID or corroding contacts",
        "have its I-V curve measured, and look for hot spots with a thermal camera",
    ),
    "current_decline": Cause(
        Kind.DEGRADATION,
        "decline",
        ("shade", "low_current"),
        "has crept down to {i_ratio:.1%} of its current, from dirt, growing plants, PID or ageing",
        _MODULES,
    ),
    "low_insulation": Cause(
        Kind.DEGRADATION,
        "insulation",
        (),
        "is on an inverter that measures only {insulation_kohm:.0f} kΩ to earth",
        _EARTH,
    ),
    "falling_insulation": Cause(
        Kind.DEGRADATION,
        "insulation",
        (),
        "is on an inverter whose insulation resistance has fallen from "
        "{insulation_usual_kohm:.0f} kΩ to {insulation_kohm:.0f} kΩ",
        _EARTH,
    ),
    "shaded": Cause(
        Kind.SHADE,
        "shade",
        (),
        "gives {level:.0%} of what it should, most likely from shade or snow",
        "it becomes a fault if it lasts through whole sunny days",
    ),
    "shade_or_bridge": Cause(
        Kind.SHADE,
        "shade",
        ("bridged",),
        "runs at {v_ratio:.0%} of its voltage, from shade or snow on some modules, or else "
        "from bridged ones",
        "it becomes a fault if it lasts through whole sunny days",
    ),
    "suspected": Cause(
        Kind.SHADE,
        "shade",
        ("bridged", "open"),
        "falls short of what it should give, from shade or from a fault",
        "it is being tested to tell which",
    ),
    # From a combiner box's test, and about the box itself. These bring their own sentences.
    "tested_contact": Cause(Kind.DEGRADATION, "series_resistance", ("bridged",), "", _HEAT),
    "box_silent": Cause(
        Kind.EXTERNAL, "box_silent", (), "", "check its agent, the network and the switch key"
    ),
    "box_clock": Cause(
        Kind.EXTERNAL, "box_clock", (), "", "give its agent and the pipeline one time server"
    ),
    "box_fault": Cause(
        Kind.EXTERNAL, "box_fault", (), "", "put that right, then run pvwarden switch reset"
    ),
    "box_record": Cause(
        Kind.EXTERNAL,
        "box_record",
        (),
        "",
        "check that each array is sound and that nobody works on it, then run pvwarden switch "
        "reset",
    ),
    "box_off": Cause(
        Kind.EXTERNAL, "box_off", (), "", "find the cause, then run pvwarden switch reset"
    ),
    # About the data.
    "implausible": Cause(
        Kind.SENSOR,
        "implausible",
        (),
        "reports {value} for {channel}, which cannot be true",
        "check that sensor, its wiring and its scale in the site file",
    ),
    "contradicted": Cause(
        Kind.SENSOR,
        "implausible",
        (),
        "reports {value} for {channel}, which its own voltage and current contradict",
        "check that the sensor is fixed, clean and connected",
    ),
    "no_voltage": Cause(
        Kind.SENSOR,
        "implausible",
        ("terminal_short",),
        "reads no voltage while its current flows, from a failed sensor or else a short beyond it",
        "check the voltage sensor and its fuse, then the main DC cables",
    ),
    "frozen": Cause(
        Kind.SENSOR,
        "frozen",
        (),
        "repeats the same value for {channel} in daylight",
        "check the sensor and the logger",
    ),
    "missing": Cause(
        Kind.SENSOR, "missing", (), "no longer reports {channel}", "check that sensor and its cable"
    ),
    "backwards": Cause(
        Kind.SENSOR,
        "implausible",
        ("backfeed",),
        "reads the negative of its peers' current, so its sensor is most likely fitted backwards",
        "check that, and then the string for a short",
    ),
    "unbalanced": Cause(
        Kind.SENSOR,
        "unbalanced",
        ("terminal_short",),
        "reads {level:.0%} of the sum of its strings' currents, from a faulty sensor or, if "
        "lower, a resistive short across its terminals",
        "compare the sensors with a clamp meter",
    ),
    "clock": Cause(
        Kind.SENSOR,
        "clock",
        (),
        "has a clock that stepped back by {step_s:.0f} s, and its readings are left out until "
        "it catches up",
        "give the sender a clock battery or a time server",
    ),
    "two_senders": Cause(
        Kind.SENSOR,
        "two_senders",
        (),
        "is reported by two senders at once, so that one can hide the other's faults",
        "give each its own array, and look for a copied memory card or site file",
    ),
    "never_heard": Cause(
        Kind.NO_DATA,
        "silent",
        (),
        "has never sent a usable value",
        "check its name in the sender's topic, the sender's clock, and the pipeline's log",
    ),
    "silent": Cause(
        Kind.NO_DATA,
        "silent",
        (),
        "has sent no usable values",
        "check the agent, its clock, its devices and the network",
    ),
}

GIVEN = {
    Kind.SHORT_CIRCUIT: Cause(Kind.SHORT_CIRCUIT, "bridged", (), "", _CABLES),
    Kind.STRING_TO_STRING: Cause(Kind.STRING_TO_STRING, "cross_connected", (), "", _CABLES),
    Kind.POLE_TO_POLE: Cause(Kind.POLE_TO_POLE, "terminal_short", (), "", _CABLES),
    Kind.OPEN_CIRCUIT: Cause(
        Kind.OPEN_CIRCUIT, "open", (), "", "check the string fuses and connectors"
    ),
    Kind.DEGRADATION: Cause(
        Kind.DEGRADATION, "low_current", (), "", "look at its modules and their junction boxes"
    ),
    Kind.EXTERNAL: Cause(Kind.EXTERNAL, "stopped", (), "", _INVERTER),
    Kind.SENSOR: Cause(Kind.SENSOR, "implausible", (), "", "check the sensors"),
    Kind.NO_DATA: Cause(Kind.NO_DATA, "silent", (), "", "check the agent"),
    Kind.SHADE: Cause(Kind.SHADE, "shade", (), "", "look for what covers the modules"),
}
"""For conclusions that bring their own sentence, such as a combiner box's verdict. Their
signature is the name of the kind."""


def cause_of(signature: str) -> Cause:
    return CAUSES.get(signature) or GIVEN[Kind(signature)]
