"""A box on a bench: a clock that the test moves, and contacts that lag, stick and keep watch."""

import math
from functools import cache

import numpy as np

from pvwarden_edge.agent.box.box import Box, Clocks
from pvwarden_edge.agent.box.journal import open_journals
from pvwarden_edge.agent.box.meter import Meter
from pvwarden_edge.agent.box.terminal import Terminal
from pvwarden_edge.block import Block
from pvwarden_edge.drivers.switchgear import BREAKER, array_switch, load_switch
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import Command, Order, Reply, seal, unseal
from pvwarden_edge.wire.topics import Topics

KEY = "0123456789abcdef" * 2
ARRAYS = ("a1", "a2", "a3")
CONTACTS = (BREAKER, *map(array_switch, ARRAYS), *map(load_switch, ARRAYS))
IN_SERVICE = {BREAKER, *map(array_switch, ARRAYS)}
WITHOUT_A1 = IN_SERVICE - {array_switch("a1")}
START = 1_780_000_000.0
STEP_S = 0.25
S36 = {"v_mp": 16.5, "i_mp": 2.18, "v_oc": 21.4, "i_sc": 2.30, "cells": 36}
BOX = {"driver": "simulator", "resistor_ohm": 33, "resistor_s": 8, "watchdog_s": 10, "rest_s": 0}


def topic(leaf, bus="dc1"):
    return Topics("lab").switch(bus, leaf)


def wiring(first):
    return {
        "array_switch": {"coil": first, "feedback": first + 1},
        "load_switch": {"coil": first + 2, "feedback": first + 3},
        "led": first + 4,
        "duty": first + 5,
        "override": first + 6,
    }


def with_pins(names=ARRAYS, firsts=(6, 13, 20)):
    arrays = dict(zip(names, map(wiring, firsts), strict=True))
    return BOX | {"driver": "gpio", "breaker": {"coil": 4, "feedback": 5}, "arrays": arrays}


def lab_site(box=BOX, array=(), names=ARRAYS, bus="dc1", **policy):
    """The paper's plant."""
    layout = {"module": "s36", "modules_per_string": 4, "strings": 4, "bus": bus} | dict(array)
    return Site.model_validate(
        {
            "site": {"name": "lab"},
            "modules": {"s36": S36},
            "arrays": [{"name": name} | layout for name in names],
            "buses": {bus: {"policy": "automatic", "suspect_s": 3, "box": box} | policy},
        }
    )


@cache
def operating_point(open_v, short_i, ohms):
    """Where a load meets the curve of an array of ideal diodes."""
    v = np.linspace(0, open_v, 2000)
    i = short_i * (1 - np.exp(17 * (v / open_v - 1)))
    volts = float(np.interp(0, v / ohms - i, v))
    return volts, volts / ohms


class Gear:
    """Contacts that follow their coils a step late, and fail the test on any broken interlock."""

    def __init__(self):
        self.closed, self.coils, self.stuck = set(IN_SERVICE), set(IN_SERVICE), set()
        self.leds, self.duties, self.moves = {}, {}, []

    def drive(self, contact, closed):
        self.coils = self.coils | {contact} if closed else self.coils - {contact}

    def move(self):
        for contact in CONTACTS:
            if contact not in self.stuck and (contact in self.coils) != (contact in self.closed):
                self.closed ^= {contact}
                self.moves.append((contact, contact in self.closed))
        on_resistor = [array for array in ARRAYS if load_switch(array) in self.closed]
        assert len(on_resistor) <= 1
        assert not any(array_switch(array) in self.closed for array in on_resistor)

    def is_closed(self, contact):
        return contact in self.closed

    def set_led(self, array, lit):
        self.leds[array] = lit

    def set_duty(self, array, duty):
        self.duties[array] = duty


class Labelled:
    """The gear under a site file's names. Its own stay those of `ARRAYS`, in the same order."""

    def __init__(self, gear, names):
        self._gear, self._wired = gear, dict(zip(names, ARRAYS, strict=True)) | {"": ""}

    def drive(self, contact, closed):
        self._gear.drive(contact._replace(array=self._wired[contact.array]), closed)

    def is_closed(self, contact):
        return self._gear.is_closed((contact.kind, self._wired[contact.array]))

    def set_led(self, array, lit):
        self._gear.set_led(self._wired[array], lit)

    def set_duty(self, array, duty):
        self._gear.set_duty(self._wired[array], duty)


class Bench:
    def __init__(self, site, folder):
        self.site, self.folder = site, folder
        self.now, self.wall_offset = START, 0.0
        self.gear = Gear()
        self.curves = dict.fromkeys(ARRAYS, (85.6, 9.2))
        self.sensors_work = True
        self.outbox = []
        self.restart()
        self.run(STEP_S)

    def restart(self, coils_drop=False, site=None):
        self.site = site or self.site
        [(self.bus, settings)] = self.site.boxes.items()
        self.names = dict(zip(ARRAYS, self.site.specs, strict=True))
        """By the gear's name for an array, the site file's."""
        self.path = self.folder / f"box-{self.bus}.json"
        if coils_drop:
            self.gear.coils = set()
            self.gear.move()
        clocks = Clocks(lambda: self.now + self.wall_offset, lambda: self.now)
        self.meter = Meter(lambda: self.now, settings.settle_s, settings.recover_s)
        journal = open_journals(self.site, [self.bus], self.folder, clocks.wall())[self.bus]
        names = list(self.site.specs)
        self.box = Box(settings, names, Labelled(self.gear, names), self.meter, journal, clocks)
        self.terminal = Terminal(self.site, self.bus, KEY.encode(), self.box, clocks)

    @property
    def isolations(self):
        """By the gear's names."""
        isolated = self.box.journal.isolated
        return {array: isolated[name] for array, name in self.names.items() if name in isolated}

    def step(self):
        self.now += STEP_S
        self.gear.move()
        if self.sensors_work and self.box.is_moving:
            for array in ARRAYS:
                self.reading(array)
        self.outbox += self.terminal.tick()

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.step()

    def reading(self, array):
        loaded = load_switch(array) in self.gear.closed
        ohms = 33 * (1 - (self.gear.duties.get(array) or 0)) ** 2 if loaded else math.inf
        values = np.array([operating_point(*self.curves[array], ohms)], np.float32)
        return self.meter.mark(Block(self.names[array], ("v", "i"), np.array([self.now]), values))

    def payload(self, step, order, token="", lifetime=10.0):
        expires = self.now + self.wall_offset + lifetime
        command = Command(step=step, order=order, token=token, expires=expires)
        return seal(KEY.encode(), topic("command", self.bus), command)

    def send(self, payload, retained=False):
        self.outbox += self.terminal.receive(payload, retained)
        return self.last_reply()

    def last_reply(self):
        reply = next(m for m in reversed(self.outbox) if m.topic == topic("reply", self.bus))
        return unseal(KEY.encode(), reply.topic, reply.payload, Reply)

    def begin(self, action, **details):
        """Select and operate."""
        order = Order(**{"id": f"order-{len(self.outbox)}", "action": action} | details)
        reply = self.send(self.payload("select", order))
        if reply.result != "selected":
            return reply
        return self.send(self.payload("operate", order, reply.token))

    def order(self, action, **details):
        """Select, operate, and wait for the end."""
        self.begin(action, **details)
        while self.box.is_moving:
            self.step()
        return self.last_reply()


def reset(bench, array="a1", **details):
    held = bench.box.journal.isolated.get(array)
    details = {"origin": "operator", "isolation": held.id if held else ""} | details
    return bench.order("reset", array=array, **details)
