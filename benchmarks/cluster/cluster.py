"""The real programs as a cluster, in which each process has a state folder of its own."""

from benchmarks.fault_injection import SITE_FILE, differences
from pvwarden.history.reading import History
from tests.servers import wait_for


def write_site(folder):
    """Three of the demo's buses, so that their states lie in several processes."""
    head, array, *_ = SITE_FILE.read_text().split("[[arrays]]")
    arrays = (
        "[[arrays]]" + array.replace('"a1"', f'"a{n + 1}"\nbus = "dc{n // 3 + 1}"')
        for n in range(9)
    )
    (folder / "site.toml").write_text(head + "".join(arrays))
    return folder / "site.toml"


class Cluster:
    def __init__(self, rig, hosts):
        self.rig, self.hosts, self.processes = rig, hosts, []
        self.restarts = 0

    def start(self, size, *options):
        addresses = ";".join(self.hosts.addresses(size))
        self.processes = [
            self.rig.start_pipeline(
                *("--process-id", n, "--addresses", addresses, *options),
                name=f"process-{n}",
                prefix=self.hosts.prefix(n),
            )
            for n in range(size)
        ]

    def folder(self, process):
        return self.rig.folder / f"process-{process}"

    def statuses(self):
        """Of all processes, once they have ended."""
        return [program.process.wait(60) for program in self.processes]

    def stop(self):
        for program in self.processes:
            program.process.terminate()
        return self.statuses()

    def kill(self):
        for program in self.processes:
            program.kill()

    def supervise(self):
        """Start again what has ended, as systemd or Kubernetes would."""
        for program in self.processes:
            if program.process.poll() is not None:
                self.restarts += 1
                program.start()

    def resize(self, size):
        """As docs/cluster.md says, once all processes have ended."""
        if size < len(self.processes):
            self.start(len(self.processes), "--gather")
            assert not any(self.statuses()), self.processes[0].log.read_text()[-3000:]
        self.start(size)

    def wait_for(self, condition, what, timeout=120):
        def supervised():
            self.supervise()
            return condition()

        return wait_for(supervised, what, timeout)


def history(folder):
    """Every stored event, by id and revision."""
    stored = History(folder)
    alarms = [*stored.active(), *stored.ended()]
    return {(e.id, e.revision): e.as_json() for alarm in alarms for e in stored.events(alarm.id)}


def compare(expected, found, expected_history, found_history):
    """A line for each way in which a cluster's results are not those of one process."""
    wrong = differences(expected, found)
    pairs = {
        "heard": (expected.events, found.events),
        "in the history": (expected_history, found_history),
    }
    for where, (want, have) in pairs.items():
        for key in sorted(want.keys() | have.keys()):
            one, other = want.get(key, {}), have.get(key, {})
            if not (one and other):
                wrong.append(f"event {where} {'missing' if one else 'extra'}: {one or other}")
            elif changed := {k: (one[k], other.get(k)) for k in one if one[k] != other.get(k)}:
                wrong.append(f"event {key} {where} differs: {changed}")
    return wrong
