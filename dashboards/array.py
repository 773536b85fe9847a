"""One array: which string is amiss, and what each method sees."""

from dashboards.alarms import alarm_table
from dashboards.board import (
    ARRAY_ALARMS,
    ARRAYS,
    HIDDEN,
    RESOLUTION,
    SITE,
    STRING_STEP,
    STRINGS,
    Json,
    chosen,
    dashboard,
    link,
    same_range,
    tag_variable,
)
from dashboards.panels import graph, heat_map, over_time

_HERE = chosen("site", "array")


def _graph(
    title: str, description: str, unit: str, fields: dict[str, str], of: str = "mean"
) -> Json:
    columns = {name: f'{of}("{field}")' for name, field in fields.items()}
    return graph(title, description, unit, over_time(columns, ARRAYS, _HERE))


_STRINGS = heat_map(
    "Strings against their peers",
    "Each string's current over its peers'. A dark row is a weak string. Needs string currents.",
    over_time({"share": 'mean("share")'}, STRINGS, _HERE, by="string"),
    rows="string",
    step="$string_step",
    lowest=0.5,
    highest=1.1,
)

_MEASURED = [
    _graph("Voltage", "At the array's terminals.", "volt", {"array": "v"}),
    _graph("Current", "Of the whole array.", "amp", {"array": "i"}),
    _graph("Irradiance", "Needs a sensor.", "Wm2", {"irradiance": "irradiance"}),
]

_BY_STRING = [
    graph(
        f"String {name}s",
        f"Needs a {name} sensor on each string.",
        unit,
        over_time({name: f'mean("{field}")'}, STRINGS, _HERE, by="string"),
        step="$string_step",
    )
    for name, field, unit in (("current", "i", "amp"), ("voltage", "v", "volt"))
]

_FAULT_RATIOS = [
    _graph(
        "Voltage fault ratio",
        "Voltage over the best peer array's. Under its limit, modules may be bridged.",
        "none",
        {"VFR": "vfr", "limit": "vfr_limit"},
    ),
    _graph(
        "Current fault ratio",
        "Current over the best peer array's. Under its limit, a string may be open or shaded.",
        "none",
        {"CFR": "cfr", "limit": "cfr_limit"},
    ),
]

_MPP_RATIOS = [
    _graph(
        "α: voltage against the datasheet",
        "V over the Voc expected in this weather. Under its limit, modules may be bridged. "
        "Needs irradiance and the module's datasheet.",
        "none",
        {"α": "alpha", "limit": "alpha_limit"},
    ),
    _graph(
        "β: current against the datasheet",
        "I over the Isc expected in this weather. Needs irradiance and the module's datasheet.",
        "none",
        {"β": "beta", "open limit": "beta_open_limit", "shade limit": "beta_shade_limit"},
    ),
]

_TRANSIENTS = [
    _graph(
        "Peak rates",
        "The steepest change, as a share of the rated value per second. Needs waveforms.",
        "suffix: p.u./s",
        {"dV/dt": "dv_peak", "dI/dt": "di_peak"},
        of="max",
    ),
    _graph(
        "Wavelet energy",
        "The largest wavelet-packet energy of α and β. It rises with any fault.",
        "none",
        {"α": "alpha_energy", "β": "beta_energy"},
        of="max",
    ),
    _graph(
        "Wavelet deviation",
        "That of α rises with a short, and that of β with an open string or shade.",
        "none",
        {"α": "alpha_deviation", "β": "beta_deviation"},
        of="max",
    ),
]

DASHBOARD = dashboard(
    "array",
    "One array's strings, and the figures behind its alarms.",
    since="24h",
    variables=[
        SITE,
        tag_variable("array", "array", chosen("site")),
        tag_variable("bus", "array", _HERE, **HIDDEN),
        *RESOLUTION,
        STRING_STEP,
    ],
    links=[same_range("Plant", "plant"), link("Health", "health", "${array:queryparam}")],
    alarms=ARRAY_ALARMS,
    rows=[
        (10, [_STRINGS]),
        (
            6,
            [
                alarm_table(
                    "Alarms",
                    "Those raised, updated or cleared within the range. Click a sentence for more.",
                    f"{ARRAY_ALARMS} AND $timeFilter",
                )
            ],
        ),
        (8, _MEASURED),
        (8, _BY_STRING),
        (8, _FAULT_RATIOS),
        (8, _MPP_RATIOS),
        (8, _TRANSIENTS),
    ],
)
