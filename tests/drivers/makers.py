"""Each maker's registers and topics, from the maps that other projects publish.

Nothing here reads a profile, so that a slip in one shows. Each function takes the volts and amperes
of the inputs, and the maker's own codes.
"""

import json
import struct

from tests.drivers.modbus_server import sunspec_map, sunspec_model
from tests.drivers.stand_in import HOLDING, INPUT, Inverter


def pairs(inputs, address_of, ampere_step=0.1):
    """The usual layout: tenths of a volt, and the current in the next register."""
    words = {}
    for n, (volts, amperes) in enumerate(inputs, 1):
        words[address_of(n)] = round(volts * 10)
        words[address_of(n) + 1] = round(amperes / ampere_step)
    return words


def wide(address, form, value, low_first=False):
    words = struct.unpack(">2H", struct.pack(">" + form, value))
    return dict(enumerate(words[::-1] if low_first else words, address))


def huawei(inputs, state=0x0200, kohm=3000):
    words = dict.fromkeys(range(32016, 32064), 0)
    words |= pairs(inputs, lambda n: 32016 + 2 * (n - 1), 0.01)
    words |= {30071: len(inputs), 32088: kohm, 32089: state}
    return Inverter(HOLDING, words, deaf_s=1.0, least_pause_s=0.04, mishaps=[6])


def sungrow_sh(inputs):
    def address(n):
        return 5010 + 2 * (n - 1) if n < 4 else 5114 + 2 * (n - 4) if n < 9 else 5129 + 2 * (n - 9)

    words = dict.fromkeys(range(5010, 5016), 0xFFFF) | pairs(inputs, address)
    return Inverter(INPUT, words, least_pause_s=0.015, mishaps=[4])


def sungrow_sg(inputs, state=0, kohm=3000):
    inverter = sungrow_sh(inputs)
    inverter.words |= {5037: state, 5070: kohm}
    return inverter


def sma(inputs, state=884, kohm=3000):
    words = wide(30219, "I", state) | wide(30225, "I", kohm * 1000)
    for n, (v, i) in enumerate([(30771, 30769), (30959, 30957), (30965, 30963)]):
        words |= wide(v, "I", 0x80000000) | wide(i, "I", 0x80000000)
        for volts, amperes in inputs[n : n + 1]:
            words |= wide(v, "i", round(volts * 100)) | wide(i, "i", round(amperes * 1000))
    return Inverter(HOLDING, words, unit=3)


def sunspec(inputs, state=4, battery=()):
    modules = [(f"MPPT {n}", *each) for n, each in enumerate(inputs, 1)]
    modules += [(name, 410, 6) for name in battery]
    repeats = [
        {"IDStr": name, "DCV": round(volts * 10), "DCA": round(amperes * 100), "DCSt": state}
        for name, volts, amperes in modules
    ]
    ac_side = [113, 60, *[0] * 60]
    words = sunspec_map(ac_side, sunspec_model(160, repeats, DCV_SF=-1, DCA_SF=-2))
    return Inverter(HOLDING, dict(enumerate(words, 40000)))


def fronius(inputs, state=4):
    return sunspec(inputs, state, battery=("StCha 3", "StDisCha 4"))


def goodwe_et(inputs):
    words = dict.fromkeys(range(35103, 35119), 0xFFFF)
    words |= pairs(inputs, lambda n: 35103 + 4 * (n - 1) if n < 5 else 35304 + 2 * (n - 5))
    return Inverter(HOLDING, words, unit=247)


def goodwe_dt(inputs):
    words = pairs(inputs, lambda n: 30103 + 2 * (n - 1))
    return Inverter(HOLDING, words, unit=127, framing="udp")


def growatt_sph(inputs, state=0, kohm=3000):
    words = pairs(inputs, lambda n: 3 + 4 * (n - 1)) | {104: state, 200: kohm}
    return Inverter(INPUT, words, framing="rtu")


def growatt_tl_x(inputs, state=0, kohm=3000):
    words = pairs(inputs, lambda n: 3003 + 4 * (n - 1)) | {3086: state, 3087: 7, 200: kohm}
    return Inverter(INPUT, words, framing="rtu")


def growatt_strings(inputs, state=0, kohm=3000):
    words = pairs(inputs, lambda n: 142 + 2 * (n - 1)) | {104: state, 200: kohm}
    return Inverter(INPUT, words, framing="rtu")


def growatt_spf(inputs):
    words = {}
    for n, (volts, amperes) in enumerate(inputs):
        words |= {1 + n: round(volts * 10), 7 + n: round(volts * amperes / 52 * 10)}
        words |= wide(3 + 2 * n, "I", round(volts * amperes * 10))
    return Inverter(INPUT, words, framing="rtu")


def _behind_a_stick(function, first, **quirks):
    def make(inputs):
        words = pairs(inputs, lambda n: first + 2 * (n - 1))
        return Inverter(function, words, framing="solarman", **quirks)

    return make


def _solax(first):
    def make(inputs):
        values = [volts for volts, _ in inputs] + [amperes for _, amperes in inputs]
        return Inverter(INPUT, {a: round(value * 10) for a, value in enumerate(values, first)})

    return make


def kostal(inputs, kohm=3000, low_first=True):
    words = wide(120, "f", kohm * 1000, low_first)
    for v, i, (volts, amperes) in zip((266, 276, 286), (258, 268, 278), inputs, strict=False):
        words |= wide(v, "f", volts, low_first) | wide(i, "f", amperes, low_first)
    return Inverter(HOLDING, words, unit=71)


def victron(inputs, state=2):
    ((volts, amperes),) = inputs
    words = {776: round(volts * 100), 777: 1, 789: round(volts * amperes * 10), 791: state}
    return Inverter(HOLDING, words, unit=226)


def victron_rs(inputs, state=2):
    words = {791: state}
    for n, (volts, amperes) in enumerate(inputs):
        words |= {3700 + n: round(volts * 100), 3724 + n: round(volts * amperes)}
    return Inverter(HOLDING, words, unit=226)


MODBUS = {
    "huawei-sun2000": (huawei, 24),
    "sungrow-sg": (sungrow_sg, 12),
    "sungrow-sh": (sungrow_sh, 4),
    "sma-sunny": (sma, 3),
    "fronius-sunspec": (fronius, 2),
    "sunspec": (sunspec, 8),
    "goodwe-et": (goodwe_et, 16),
    "goodwe-dt": (goodwe_dt, 3),
    "growatt-sph": (growatt_sph, 8),
    "growatt-tl-x": (growatt_tl_x, 4),
    "growatt-strings": (growatt_strings, 16),
    "growatt-spf": (growatt_spf, 2),
    "solis-hybrid": (_behind_a_stick(INPUT, 33049, most_registers=40), 4),
    "solis-string": (_behind_a_stick(INPUT, 3021, most_registers=40), 4),
    "deye-hybrid-1p": (_behind_a_stick(HOLDING, 109), 3),
    "deye-string": (_behind_a_stick(HOLDING, 109), 4),
    "deye-hybrid-3p": (_behind_a_stick(HOLDING, 676), 4),
    "solax-hybrid": (_solax(3), 2),
    "solax-mic": (_solax(1024), 2),
    "kostal-plenticore": (kostal, 3),
    "victron-mppt": (victron, 1),
    "victron-mppt-rs": (victron_rs, 4),
}
"""For each profile, its stand-in and the number of inputs to try."""


def opendtu(inputs, prefix="solar/114182912345"):
    messages = {f"{prefix}/status/reachable": 1, f"{prefix}/status/limit_relative": 100}
    for n, (volts, amperes) in enumerate([(231.4, 2.2), *inputs]):
        messages |= {f"{prefix}/{n}/voltage": volts, f"{prefix}/{n}/current": amperes}
    return prefix, messages


def ahoy(inputs, prefix="inverter/Garage roof"):
    messages = {f"{prefix}/ch0/U_AC": 231.4}
    for n, (volts, amperes) in enumerate(inputs, 1):
        messages |= {f"{prefix}/ch{n}/U_DC": volts, f"{prefix}/ch{n}/I_DC": amperes}
    return prefix, messages


def ahoy_json(inputs, prefix="inverter/garage"):
    messages = {f"{prefix}/ch0": json.dumps({"U_AC": 231.4})}
    for n, (volts, amperes) in enumerate(inputs, 1):
        messages[f"{prefix}/ch{n}"] = json.dumps({"U_DC": volts, "I_DC": amperes, "YieldDay": 9})
    return prefix, messages


def solar_assistant(inputs, prefix="solar_assistant/inverter_1"):
    messages = {f"{prefix}/grid_voltage/state": 231.4}
    for n, (volts, amperes) in enumerate(inputs, 1):
        messages[f"{prefix}/pv_voltage_{n}/state"] = volts
        messages[f"{prefix}/pv_current_{n}/state"] = amperes
    return prefix, messages


MQTT = {
    "opendtu": opendtu,
    "ahoy": ahoy,
    "ahoy-json": ahoy_json,
    "solar-assistant": solar_assistant,
}


def daylight(count):
    """Inputs that all differ, in steps that every maker can give."""
    return [(300.0 + 10 * n, round(8.0 - 0.1 * n, 1)) for n in range(count)]
