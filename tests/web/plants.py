"""Daily figures of made-up plants, of any size."""

import numpy as np

from pvwarden.events import StringDay
from pvwarden_edge.site import Site
from tests.sinks.outputs import NOON, alarm, day, state

DAY = 86400
NO_SHADE = (0.0,) * 48


def healthy(array, number, **changes):
    well = {"v_ratio": 1.0, "i_ratio": 1.0, "v_limit": 0.985, "i_limit": 0.96, "strings": ()}
    quiet = {"v_against": {}, "i_against": {}, "lost_kwh": {}, "shade_kwh": NO_SHADE}
    return day(number, array=array, **(well | quiet | changes))


def large_plant(arrays, strings, days, now=None):
    """Its site and its outputs. String 2 of the 17th array is open for the last ten days."""
    names = [f"inverter-{n}" for n in range(1, arrays + 1)]
    tables = [{"name": name, "strings": strings} for name in names]
    site = Site.model_validate({"site": {"name": "roof"}, "arrays": tables})
    end, noise = NOON + days * DAY, np.random.default_rng(1)
    fault = alarm(array=names[16], onset=end - 10 * DAY, time=end, evidence={"lost_kwh": 90})
    outputs = [fault]
    for name in names:
        ratios = noise.normal(1, 0.008, (days, strings)).round(4)
        if name == fault.array:
            ratios[-10:, 1] = 0
        for number, row in enumerate(ratios.tolist()):
            own = tuple(StringDay(n, ratio, 0.96, 9.0, 0.0) for n, ratio in enumerate(row, 1))
            outputs.append(healthy(name, number, strings=own))
        latest = {"string_currents": (9.2,) * strings, "string_shares": (1,) * strings}
        alarms = (fault,) if name == fault.array else ()
        outputs.append(state(array=name, time=now or end, alarms=alarms, **latest))
    return site, outputs
