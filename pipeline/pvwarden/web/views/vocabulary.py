"""What each key of an alarm's evidence means, in the order in which they are shown."""

from typing import NamedTuple


class Term(NamedTuple):
    name: str
    unit: str = ""
    """`%` shows a ratio as a percentage, and `s` a length of time."""
    limits: tuple[tuple[str, str], ...] = ()
    """Keys besides `<key>_limit` that bound this one, each with the words before its value."""


METHODS = {
    "trajectory": "the rates of change of voltage and current",
    "fault_ratio": "comparison with the other arrays",
    "mpp_ratio": "comparison with the datasheet",
    "string_peers": "comparison with the other strings",
    "own_history": "comparison with the array's own past",
    "wavelet": "the wavelet energy of the change",
    "data_quality": "checks on the data",
    "insulation": "the inverter's insulation measurement",
    "fd_acb": "a test in the combiner box",
}

TRAJECTORY_STATES = (
    "normal",
    "within a string, high",
    "within a string, low",
    "between strings, high",
    "between strings, low",
    "shade, high",
    "shade, low",
    "pole to pole, high",
    "pole to pole, low",
)

MAIN = {
    "i_before": Term("Current before", "A"),
    "i_after": Term("Current after", "A"),
    "v_before": Term("Array voltage before", "V"),
    "v_after": Term("Array voltage after", "V"),
    "step": Term("Step in current, of rated", "%"),
    "di": Term("Rate of current", "p.u./s", (("i_th", "pickup ±"),)),
    "dv": Term("Rate of voltage", "p.u./s", (("v_th1", "pickup "), ("v_th2", "high "))),
    "level": Term("Output, of expected", "%"),
    "level_before": Term("Output before, of expected", "%"),
    "look_alikes": Term("Could also be"),
    "days": Term("Days of good light that showed it"),
    "percent_a_year": Term("Change, % a year", "", (("percent_a_year_interval", "± "),)),
    "times": Term("Times seen"),
    "returns": Term("Times it has come back"),
    "watts": Term("Power held", "W"),
    "reason": Term("Ended because"),
    "v_ratio": Term("Voltage, of expected", "%"),
    "i_ratio": Term("Current, of expected", "%"),
    "sudden": Term("Began suddenly"),
    "held_s": Term("Held steady for", "s", (("held_limit_s", "needs "),)),
    "dropouts": Term("Times it has dropped out"),
    "dark_s": Term("No output for", "s", (("dark_limit_s", "limit "),)),
    "modules_bridged": Term("Modules bridged, estimated", "", (("modules_total", "of "),)),
    "strings_open": Term("Strings open, estimated"),
    "ohms": Term("Added resistance, estimated", "Ω"),
    "insulation_kohm": Term("Insulation resistance", "kΩ"),
    "insulation_usual_kohm": Term("Insulation resistance, usual", "kΩ"),
    "arrays_collapsed": Term("Arrays that lost their voltage"),
    "arrays_standing": Term("Arrays that kept it"),
    "current_flows": Term("Current still leaves the array"),
    "v_open": Term("In the test: voltage with no load", "V"),
    "v_array": Term("In the test: voltage near open circuit", "V"),
    "i_array": Term("In the test: current near short circuit", "A"),
    "peak_v": Term("In the test: voltage at peak power", "V"),
    "peak_i": Term("In the test: current at peak power", "A"),
    "open_strings": Term("In the test: strings open"),
    "test_finding": Term("The test could not tell"),
    "struck_again": Term("Struck again at"),
    "channel": Term("Channel"),
    "value": Term("Its reading"),
    "step_s": Term("Clock stepped back by", "s"),
    "silence_limit_s": Term("Silence allowed", "s"),
}
"""What a technician weighs."""

FURTHER = {
    "light": Term("Light, of full sun", "%"),
    "v": Term("Array voltage", "V"),
    "i": Term("Array current", "A"),
    "irradiance": Term("Irradiance", "W/m²"),
    "module_temp": Term("Module temperature", "°C"),
    "share_before": Term("Current before, of its peers'", "%"),
    "share_after": Term("Current after, of its peers'", "%"),
    "losing": Term("String that loses current"),
    "strings_total": Term("Strings in the array"),
    "trajectory_state": Term("Trajectory state"),
    "external_ruled_out": Term("Bus fault ruled out"),
    "vfr": Term("VFR: voltage over the best array's"),
    "cfr": Term("CFR: current over the best array's"),
    "alpha": Term("α: voltage over the expected Voc"),
    "beta": Term(
        "β: current over the expected Isc",
        "",
        (("beta_open_limit", "open "), ("beta_shade_limit", "shade ")),
    ),
    "step_energy": Term("Wavelet energy, of an abrupt step's", "%"),
    "alpha_energy": Term("Wavelet energy of α"),
    "alpha_deviation": Term("Wavelet deviation of α"),
    "beta_energy": Term("Wavelet energy of β"),
    "beta_deviation": Term("Wavelet deviation of β"),
    "test": Term("Test"),
}
"""The conditions, and the published methods' own figures."""

SHOWN_ELSEWHERE = ("lost_w", "lost_kwh", "recurrences", "acknowledged_by", "shelved_by")
