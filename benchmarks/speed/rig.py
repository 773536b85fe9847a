"""A program under test on its own Mosquitto, and the means to feed and watch it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Thread

import psutil

from pvwarden_edge.block import Bundle
from pvwarden_edge.wire import bundles, samples
from pvwarden_edge.wire.broker import Broker, Connection
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, StreamPosition
from pvwarden_edge.wire.topics import Topics
from tests.servers import mosquitto_server, wait_for

TOPICS = Topics("bench")


class Rig:
    def __init__(self, process, url):
        self.process = psutil.Process(process.pid)
        self.progress = [(0.0, 0.0)]
        """When the program had got to which sample time."""
        self.alarms = []
        """When each arrived."""
        self.events = []
        self.online = False
        self._sent = Counter()
        broker, topics = Broker.from_url(url), [TOPICS.status("+"), TOPICS.alarms("+")]
        self._listener = Connection(broker, "listen", subscribe=topics, on_message=self._hear)
        self._listener.start_now()
        self._sender = Connection(broker, "send").start_now()
        Thread(target=self._follow, args=[process.stdout], daemon=True).start()

    def message(self, block):
        self._sent[block.array] += 1
        position = StreamPosition("ab" * 8, self._sent[block.array])
        if isinstance(block, Bundle):
            envelope = Envelope(Content.BUNDLE, position, NOWHERE, bundles.encode(block))
        else:
            envelope = Envelope(Content.BLOCK, position, NOWHERE, samples.encode(block))
        return TOPICS.samples(block.array), envelope.encode()

    def send(self, message):
        self._sender.publish(*message, qos=0).wait_for_publish()

    @property
    def reached(self):
        return self.progress[-1][1]

    def cpu_s(self):
        return sum(self.process.cpu_times()[:2])

    def megabytes(self):
        """The most that it has held so far. Sampling would miss the peak during a commit."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def lags(self, start, end):
        """How far behind the wall clock the program was, for the samples between these times."""
        return [wall - reached for wall, reached in self.progress if start <= reached < end]

    def close(self):
        self._listener.close()
        self._sender.close()

    def _hear(self, message):
        if "/alarms/" in message.topic:
            self.alarms.append(time.time())
            self.events.append(json.loads(message.payload))
        else:
            self.online = message.payload == b"online"

    def _follow(self, lines):
        for line in lines:
            self.progress.append((time.time(), float(line)))


@contextmanager
def rig_for(role, site_file, *more):
    folder = Path(tempfile.mkdtemp(dir=site_file.parent))
    with mosquitto_server(folder) as broker, (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "benchmarks.speed.programs", role, site_file, broker.url]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as `pvwarden` sets it
        process = subprocess.Popen(
            [*command, folder, *more], stdout=subprocess.PIPE, stderr=log, env=environment
        )
        try:
            with closing(Rig(process, broker.url)) as rig:
                wait_for(lambda: rig.online, f"the {role}")
                yield rig
        finally:
            process.kill()
            process.wait()


def sleep_until(moment):
    time.sleep(max(0, moment - time.time()))
