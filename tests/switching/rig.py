"""A simulated plant, its box and the whole diagnosis in closed loop, on the plant's own clock."""

from pvwarden.diagnose.intake import Intake
from pvwarden.diagnose.section import Section
from pvwarden.events import AlarmEvent
from pvwarden.switch_events import SwitchEvent, decode
from pvwarden_edge.agent.box.box import Box, Clocks
from pvwarden_edge.agent.box.journal import open_journals
from pvwarden_edge.agent.box.meter import Meter
from pvwarden_edge.agent.box.terminal import Terminal
from pvwarden_edge.drivers.simulated_box import SimulatedSwitchgear
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import Scenario
from pvwarden_edge.wire.switching import Request, seal
from tests.switching.bench import ARRAYS, KEY, START, lab_site, topic

STEP_S = 0.1


class Rig:
    def __init__(
        self, folder, events=(), channels=("v", "i"), weather=(), hertz=2000, suspect_s=3, **array
    ):
        ohms = 33 * array.get("modules_per_string", 4) / 4
        box = {"driver": "simulator", "resistor_ohm": ohms, "settle_s": 0.05}
        self.site = lab_site(
            box | {"rest_s": 0, "recover_s": 3}, array, cool_down_s=0, suspect_s=suspect_s
        )
        sensors = {"sample_rate": hertz, "channels": channels}
        scenario = Scenario(site=self.site, sensors=sensors, weather=dict(weather), events=events)
        self.plant = Plant(scenario, START)
        settings = self.site.buses["dc1"].box
        clocks = Clocks(lambda: self.now, lambda: self.now)
        self._meter = Meter(clocks.wall, settings.settle_s, settings.recover_s)
        gear = SimulatedSwitchgear(self.plant, "dc1", ARRAYS)
        journal = open_journals(self.site, ["dc1"], folder, START)["dc1"]
        self.box = Box(settings, ARRAYS, gear, self._meter, journal, clocks)
        self._terminal = Terminal(self.site, "dc1", KEY.encode(), self.box, clocks)
        self._intakes = {array: Intake(spec) for array, spec in self.site.specs.items()}
        self._section = Section(self.site, ARRAYS, None, START, live=True, metrics=False)
        self._to_pipeline, self.outputs = [], []
        self.sensor_gains = {}
        """By array and channel, for sensors that fail."""

    @property
    def now(self):
        return START + self.plant.elapsed

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self._step()
        return self

    def run_until(self, condition, within):
        deadline = self.now + within
        while not condition():
            assert self.now < deadline, self.alarms()
            self._step()
        return self

    def run_through_a_test(self, within=40):
        before = self.tests
        return self.run_until(lambda: self.tests > before and not self.box.position().test, within)

    def request(self, action, array=None):
        held = self.box.journal.isolated.get(array)
        request = Request(
            id=f"r{len(self.outputs)}",
            action=action,
            array=array,
            expires=self.now + 10,
            isolation=held.id if held else "",
        )
        self._to_pipeline.append((topic("request"), seal(KEY.encode(), topic("request"), request)))

    def alarms(self):
        """The latest event of each alarm that has not cleared."""
        latest = {event.id: event for event in self.outputs if isinstance(event, AlarmEvent)}
        raised = [event for event in latest.values() if event.state != "cleared"]
        return sorted(raised, key=lambda event: event.array or "")

    def events(self, what):
        return [o for o in self.outputs if isinstance(o, SwitchEvent) and o.what == what]

    @property
    def isolated(self):
        return set(self.box.journal.isolated)

    @property
    def tests(self):
        return len(self.box.journal.tests)

    def _step(self):
        reports = [self._report(block) for block in self.plant.advance(STEP_S)]
        self._send(self._terminal.tick())
        while reports or self._to_pipeline:
            inputs = [decode(self.site, *message, False) for message in self._to_pipeline]
            outputs = self._section.step([*reports, *inputs], self.now)
            reports, self._to_pipeline = [], []
            self.outputs += outputs
            for output in outputs:
                if isinstance(output, SwitchEvent) and output.topic == topic("command"):
                    self._send(self._terminal.receive(output.payload, False))

    def _report(self, block):
        for (array, channel), gain in self.sensor_gains.items():
            if array == block.array:
                block.values[:, block.channels.index(channel)] *= gain
        return self._intakes[block.array].feed([self._meter.mark(block)])

    def _send(self, messages):
        self._to_pipeline += [(message.topic, message.payload) for message in messages]
