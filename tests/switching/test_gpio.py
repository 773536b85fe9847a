import re
import sys
import tomllib
from pathlib import Path

import pytest
import tomlkit
from pydantic import ValidationError

from pvwarden_edge.agent.box import refuse_taken_pins
from pvwarden_edge.drivers import gpio_lines
from pvwarden_edge.drivers.gpio import GpioSwitchgear
from pvwarden_edge.drivers.switchgear import BREAKER, array_switch, load_switch
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site, load_site
from tests.programs import run
from tests.switching.bench import ARRAYS, lab_site, wiring, with_pins
from tests.switching.header import Lgpio

HEADER, EXPANDER = 13, 2
BOX = with_pins()


@pytest.fixture
def pi(monkeypatch, tmp_path):
    """A Pi 5 whose header is neither chip 0 nor chip 4, with an expander at address 0x20."""
    chips = {0: "gpio-brcmstb@107d508500", 4: "gpio-brcmstb@107d517c00"}
    pi = Lgpio(chips | {EXPANDER: "mcp23017", HEADER: "pinctrl-rp1"})
    (tmp_path / "1-0020" / f"gpiochip{EXPANDER}").mkdir(parents=True)
    monkeypatch.setattr(gpio_lines, "I2C_DEVICES", tmp_path)
    monkeypatch.setitem(sys.modules, "lgpio", pi)
    return pi


def open_gear(**settings):
    return GpioSwitchgear("dc1", lab_site(BOX | settings).buses["dc1"].box)


def with_a_hat(box):
    channels = {
        f"{a}.{c}": {"input": 2 * n + (c == "i")} for n, a in enumerate(ARRAYS) for c in "vi"
    }
    return {
        "site": {"name": "lab"},
        "arrays": [{"name": name, "strings": 4} for name in ARRAYS],
        "buses": {"dc1": {"box": box}},
        "devices": [{"name": "hat", "kind": "mcc118", "channels": channels}],
    }


@pytest.mark.parametrize("active_low", [False, True])
def test_a_coil_is_never_on_until_it_is_told_and_is_off_at_the_end(pi, active_low):
    gear, off, on = open_gear(active_low=active_low), int(active_low), int(not active_low)
    assert [pi.levels[HEADER, pin] for pin in (4, 6, 8, 13, 15, 20, 22)] == [[off]] * 7
    gear.drive(array_switch("a1"), True)
    gear.close()
    assert (pi.levels[HEADER, 6], pi.levels[HEADER, 8]) == ([off, on, off], [off, off])
    assert ({chip for chip, _ in pi.levels}, pi.opened) == ({HEADER}, set())


def test_a_position_is_the_feedback_and_not_the_coil(pi):
    gear = open_gear()
    gear.drive(BREAKER, True)
    pi.grounded.add((HEADER, 16))
    assert not gear.is_closed(BREAKER)
    assert gear.is_closed(load_switch("a2"))


def test_a_duty_overrides_the_tracker_until_it_is_given_back(pi):
    gear = open_gear()
    gear.set_duty("a1", 0.58)
    gear.set_led("a1", True)
    assert [pi.levels[HEADER, pin][-1] for pin in (10, 11, 12)] == [1, 0.58, 1]
    gear.set_duty("a1", None)
    assert [pi.levels[HEADER, pin][-1] for pin in (11, 12)] == [0, 0]


def test_a_pin_in_use_is_one_clear_line_and_frees_the_others(pi):
    pi.claimed[HEADER, 26] = "other"
    with pytest.raises(InputError, match="cannot use pin 26: GPIO busy"):
        open_gear()
    del pi.claimed[HEADER, 26]
    open_gear().close()


def test_a_missing_chip_is_named_with_those_that_exist(pi):
    with pytest.raises(InputError, match=r"no GPIO chip 1-0021 \(found: .*mcp23017"):
        open_gear(breaker={"coil": "1-0021:0", "feedback": 5})
    del pi.labels[HEADER]
    with pytest.raises(InputError, match="no GPIO chip of a Raspberry Pi header"):
        open_gear()
    assert not pi.levels


def test_an_expander_that_has_failed_leaves_no_other_coil_on(pi):
    gear = open_gear(breaker={"coil": "mcp23017:0", "feedback": 5})
    gear.drive(array_switch("a1"), True)
    pi.dead.add(EXPANDER)
    gear.close()
    assert pi.levels[HEADER, 6] == [0, 1, 0]


def test_pins_that_a_hat_uses_load_but_the_agent_does_not_start(mosquitto, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(tomlkit.dumps(with_a_hat(BOX)))
    assert load_site(site).boxes["dc1"].driver == "gpio"
    result = run("pvwarden-agent", "--site", site, "--broker", mosquitto.url, timeout=120)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert 'pin 13 (a2.array_switch.coil) by the mcc118 device "hat"' in result.stderr
    assert {*map(int, re.findall(r"pin (\d+)", result.stderr))} == {8, 9, 10, 11, 12, 13, 26}


def test_the_wiring_in_the_manual_fits_beside_a_hat(pi):
    page = (Path(__file__).parents[2] / "docs" / "combiner-box.md").read_text()
    [example] = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    site = Site.model_validate(with_a_hat(tomllib.loads(example)["buses"]["dc1"]["box"]))
    refuse_taken_pins(site, ARRAYS)
    GpioSwitchgear("dc1", site.boxes["dc1"])
    assert len(pi.claimed) == 23
    assert {chip for chip, _ in pi.claimed} == {HEADER, EXPANDER}


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        (None, "needs a box"),
        (BOX | {"breaker": None}, '"breaker" is missing'),
        (BOX | {"breaker": {"coil": 4, "feedback": 6}}, "pin 6 is used 2 times"),
        (BOX | {"arrays": {"a1": wiring(6)}}, '"a2" is missing'),
        (BOX | {"arrays": {"b1": wiring(6)}}, '"b1" is not on this bus'),
        (BOX | {"breaker": {"coil": 28, "feedback": 5}}, "28 is not a pin"),
        (BOX | {"arrays": {"a1": wiring(6) | {"duty": "1-0020:0"}}}, "too slow for PWM"),
    ],
)
def test_impossible_wiring_is_refused(box, cause):
    with pytest.raises(ValidationError, match=cause):
        lab_site(box)
