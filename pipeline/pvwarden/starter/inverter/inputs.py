"""Which of an inverter's inputs have strings on them, and which share an MPPT input."""

from collections.abc import Sequence

from pvwarden.starter.inverter.probe import Input, Probed
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.profiles import Profile

_LIT_AMPERES = 0.4
"""Until some input gives this much, an empty input cannot be told from a dark one."""
_FLOWING_AMPERES = 0.15
"""Empty inputs read one step of 0.1 A on some inverters."""
_STRAY_VOLTAGE = 0.25
"""Of the highest voltage: what an empty input may pick up from its neighbours."""


def choose_arrays(probed: Probed, profile: Profile, wanted: Sequence[int]) -> list[list[int]]:
    """The numbers of each array's inputs. What is left out or doubtful goes into the notes."""
    inputs = probed.inputs
    if not any(each.possible and each.volts == each.volts for each in inputs.values()) and (
        wrong := [each for each in inputs.values() if not each.possible]
    ):
        raise InputError(f"it gives {wrong[0]}, which no array can; is it a {profile.title}?")
    if lacking := [number for number in wanted if number not in inputs]:
        has = ", ".join(map(str, inputs))
        raise InputError(f"--inputs: it has no input {lacking[0]}; it has {has}")
    used = sorted(set(wanted)) or _in_use(probed, profile)
    pairs = [(n, n + 1) for n in inputs if n % 2 and n + 1 in inputs and inputs[n].volts > 0]
    # Two MPPT inputs may read the same voltage by chance, but hardly every pair at once.
    paired = len(pairs) > 1 and all(inputs[a].volts == inputs[b].volts for a, b in pairs)
    joins = {b for a, b in pairs if a in used and b in used and paired and profile.paired_inputs}
    return [[n, n + 1] if n + 1 in joins else [n] for n in used if n not in joins]


def is_lit(probed: Probed) -> bool:
    return any(each.possible and each.amperes >= _LIT_AMPERES for each in probed.inputs.values())


def _in_use(probed: Probed, profile: Profile) -> list[int]:
    possible = {n: each for n, each in probed.inputs.items() if each.possible and each.volts > 0}
    highest = max((each.volts for each in possible.values()), default=0.0)
    used, empty = [], []
    for number, each in probed.inputs.items():
        partner = possible.get(number + 1 if number % 2 else number - 1)
        if number in profile.maybe_battery and number in possible:
            probed.notes.append(
                f"Input {number} ({each}) may be the battery, and is left out. "
                "If it has modules, name it in --inputs."
            )
        elif not each.possible:
            probed.notes.append(f"Input {number} gives {each}, which no array can; it is left out.")
        elif number in possible and each.amperes > _FLOWING_AMPERES:
            used.append(number)
        elif each.volts > _STRAY_VOLTAGE * highest and not _borrows(each, partner, profile):
            used.append(number)
            probed.notes.append(
                f"Input {number} has a voltage but no current. It is kept, as that may be a fault."
            )
        else:
            empty.append(number)
    # A register map goes on beyond the inputs of a small model.
    if empty := [number for number in empty if probed.inputs[number].volts >= 0]:
        probed.notes.append(
            f"Left out, as they carry no current: input {', '.join(map(str, empty))}. "
            "If a string is plugged into one of these, it is open: name it in --inputs."
        )
    return used


def _borrows(own: Input, partner: Input | None, profile: Profile) -> bool:
    """Whether its voltage is only that of a string on the same MPPT input."""
    return profile.paired_inputs and partner is not None and partner.volts == own.volts
