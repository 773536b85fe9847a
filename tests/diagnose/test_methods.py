"""Each of the papers' ratios, and the wavelet energy, decides an alarm that is lost without it."""

import numpy as np
import pytest

from pvwarden.detect import fault_ratio, mpp_ratio, wavelet
from tests.diagnose.logs import alarms_of, gist
from tests.diagnose.plants import site_of

WEATHER = ["v", "i", "irradiance", "module_temp"]
DIODE, MODULES = ({"kind": "bridged", "modules": n} for n in (0.33, 2))
DIRT = {"kind": "low_current", "share": 0.2}


def unknown(values, reference):
    return np.nan * values * reference


@pytest.mark.parametrize(
    ("module", "function", "disabled", "arrays", "channels", "fault", "method"),
    [
        (fault_ratio, "vfr", unknown, 2, ["v", "i"], DIODE, "fault_ratio"),
        (fault_ratio, "cfr", unknown, 2, ["v", "i"], DIRT, "fault_ratio"),
        (mpp_ratio, "alpha", unknown, 1, WEATHER, MODULES, "mpp_ratio"),
        (mpp_ratio, "beta", unknown, 1, WEATHER, DIRT, "mpp_ratio"),
        (wavelet, "step_energy", lambda before, after: 0.0, 2, ["v", "i"], MODULES, "wavelet"),
    ],
    ids=["VFR", "CFR", "alpha", "beta", "wavelet"],
)
def test_an_alarm_is_lost_or_changed_without_the_method_that_it_names(
    monkeypatch, module, function, disabled, arrays, channels, fault, method
):
    def alarms():
        event = fault | {"array": "a1", "from_day": 12}
        return alarms_of(site_of(*[1] * arrays), event, channels=channels, days=20)

    (alarm,) = alarms()
    assert set(alarm.methods) - {"wavelet"} <= {method, "fault_ratio"} and method in alarm.methods
    monkeypatch.setattr(module, function, disabled)
    assert gist(alarms()) != gist([alarm])
