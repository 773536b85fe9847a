"""A live section and its arrays, on a clock that the test holds."""

import pickle

from pvwarden.diagnose.intake import Intake
from pvwarden.diagnose.section import Section
from pvwarden.events import AlarmEvent, ArrayState
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.plants import NOON, blocks_of, clock


class Live:
    def __init__(self, site, now=NOON):
        self.now, self.outputs = now, []
        self._start(site, {}, None)

    def _start(self, site, intakes, section):
        self.intakes = {name: Intake(spec, intakes.get(name)) for name, spec in site.specs.items()}
        self.section = Section(site, site.specs, section, self.now, live=True, metrics=False)

    def stored(self):
        intakes = {name: intake.snapshot() for name, intake in self.intakes.items()}
        return pickle.dumps((intakes, self.section.snapshot()))

    def restart(self, site, stored=None):
        self._start(site, *pickle.loads(stored or self.stored()))

    def step(self, *items):
        self.outputs += self.section.step(items, self.now)

    def send(self, *items):
        self.step(*(self.intakes[item.array].feed([item], self.now) for item in items))

    def wait(self, seconds):
        end = self.now + seconds
        while self.section.wake_at <= end:
            self.now = max(self.now, self.section.wake_at)
            self.step()
        self.now = end

    def stream(self, seconds, **columns):
        time = clock(seconds / 3600, 1, self.now)
        for batch in cut(blocks_of(time, columns), time):
            self.send(*batch)
            self.wait(1)

    @property
    def events(self):
        return [output for output in self.outputs if isinstance(output, AlarmEvent)]

    def state(self, array):
        return [o for o in self.outputs if isinstance(o, ArrayState) and o.array == array][-1]
