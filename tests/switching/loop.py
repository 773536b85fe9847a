"""A controller and a box, joined by a network that the test rules."""

import json

import numpy as np

from pvwarden.alarms.life_cycle import Alarms
from pvwarden.events import AlarmEvent, Kind
from pvwarden.switch_events import SwitchEvent, Verdict, decode
from pvwarden.switching.box_alarms import take_concerns
from pvwarden.switching.controller import SwitchController
from pvwarden_edge.wire.switching import Request, seal
from tests.switching.bench import ARRAYS, KEY, STEP_S, Bench, topic

SHORTED, ONE_OPEN = (64.2, 9.2), (85.6, 6.9)


class Loop:
    def __init__(self, site, folder):
        self.site, self.bench = site, Bench(site, folder)
        self.bus, self.controller = "dc1", SwitchController(site, "dc1")
        self.alarms = Alarms(site)
        self.in_flight, self.outputs = [], []
        self.connected = True
        self.suspect, self.light, self.lag = set(), 1.0, dict.fromkeys(ARRAYS, 0.0)
        self.requests = 0
        self.run(1)

    @property
    def now(self):
        return self.bench.now

    def take(self, outputs):
        self.outputs += outputs
        sent = [o for o in outputs if isinstance(o, SwitchEvent) and o.what == "command"]
        self.in_flight += [(event.topic, event.payload) for event in sent]
        self.in_flight += [(message.topic, message.payload) for message in self.bench.outbox]
        self.bench.outbox = []

    def deliver(self, message):
        to, payload = message
        if to == topic("command", self.bench.bus):
            self.bench.outbox += self.bench.terminal.receive(payload, False)
            self.take([])
        elif to in (topic(leaf, self.bus) for leaf in ("request", "reply", "status")):
            self.take(self.controller.on_input(decode(self.site, to, payload, False), self.now))

    def step(self):
        self.bench.step()
        self.take([])
        if self.now % 1 == 0:
            for array in ARRAYS:
                self.row(array)
            for concerns in self.controller.supervise(self.now):
                self.outputs += take_concerns(concerns, self.alarms, self.site)
        wake_at = self.controller.wake_at
        if wake_at is not None and wake_at <= self.now:
            self.take(self.controller.on_tick(self.now))
        while self.connected and self.in_flight:
            self.deliver(self.in_flight.pop(0))

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.step()

    def run_until(self, condition):
        for _ in range(1000):
            if condition():
                return
            self.step()
        raise AssertionError("it never happened")

    def row(self, array):
        (_, i), name = self.bench.curves[array], self.bench.names[array]
        row = (self.now - self.lag[array], 0.95 * i, self.light, array in self.suspect)
        if name in self.site.specs:
            self.take(self.controller.on_rows(name, *(np.array([x]) for x in row), self.now))

    def fault(self, array, curve):
        self.bench.curves[array] = curve
        self.suspect.add(array)

    def alarm(self, array, kind, method="trajectory", age=0.0, state="raised", id=None, **evidence):
        time = self.now - age
        event = AlarmEvent(
            id or f"{array}-{kind}",
            *("lab", self.bus, array, (), Kind(kind), state, time, time, (method,), "", evidence),
        )
        self.take(self.controller.on_alarm(event, self.now))

    def request(self, action, array=None, lifetime=10.0):
        """As `pvwarden switch` makes it."""
        self.requests += 1
        isolation = self.bench.box.journal.isolated.get(array)
        request = Request(
            id=f"r{self.requests}",
            action=action,
            array=array,
            expires=self.now + lifetime,
            isolation=isolation.id if isolation else "",
        )
        to = topic("request", self.bus)
        self.in_flight.append((to, seal(KEY.encode(), to, request)))
        return self.in_flight[-1]

    def stored(self):
        return json.dumps(self.controller.snapshot(), allow_nan=False)

    def restart_pipeline(self, stored, site=None):
        if site:
            self.site, self.alarms, [self.bus] = site, Alarms(site), site.boxes
        self.controller = SwitchController(self.site, self.bus, json.loads(stored))

    def box_alarms(self):
        """Those that stand, by cause."""
        return {alarm.event.cause: alarm.event for alarm in self.alarms.active.values()}

    def events(self, what):
        return [o for o in self.outputs if isinstance(o, SwitchEvent) and o.what == what]

    def verdicts(self):
        return {o.array: o for o in self.outputs if isinstance(o, Verdict)}

    @property
    def isolated(self):
        return set(self.bench.box.journal.isolated)

    @property
    def tests(self):
        return len(self.bench.box.journal.tests)
