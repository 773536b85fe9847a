"""The first release's cluster writes one shared folder. Today's resumes with a folder each."""

import os
from contextlib import ExitStack, contextmanager

from benchmarks.cluster.hosts import Loopback
from pvwarden.history.reading import History
from tests.diagnose.plants import DAY, MIDNIGHT
from tests.programs import Subscriber, run, running
from tests.servers import mosquitto_server, wait_for
from tests.sinks.outputs import query
from tests.switching.bench import KEY
from tests.test_upgrade import FAULTS, LOGGED, faults, send_days, state, write_site


@contextmanager
def cluster(folders, broker, *options, env):
    log = broker.folder / f"server-{broker.port}.log"
    subscribed = log.read_text().count("/readings/b") + len(LOGGED)
    options = [*options, "--addresses", ";".join(Loopback().addresses(len(folders)))]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                running("pvwarden", "run", *options, "--process-id", n, "--state", own, env=env)
            )
            for n, own in enumerate(folders)
        ]
        wait_for(lambda: log.read_text().count("/readings/b") >= subscribed, "the subscriptions")
        yield
        for process in processes:
            process.terminate()


def test_a_released_cluster_resumes_on_separate_folders(released, influx, tmp_path):
    site, today = write_site(tmp_path), os.environ | {"PVWARDEN_SWITCH_KEY": KEY}
    old, shared = today | released, tmp_path / "shared"
    broker = mosquitto_server(tmp_path, "allow_anonymous true\nlog_type subscribe")
    common = ("--site", site, "--broker", broker.url)
    options = (*common, "--influx", influx.url, "--listen", "127.0.0.1:0")
    agent = ("--site", tmp_path / "agent.toml", "--broker", broker.url, "--state", tmp_path / "pi")

    def command(environment, *arguments):
        result = run("pvwarden", *arguments, *common, env=environment)
        assert result.returncode == 0, result.stderr
        return result.stdout

    influx.kill()
    with broker, Subscriber(broker.url) as listener, running("pvwarden-agent", *agent, env=old):
        with cluster([shared] * 2, broker, *options, env=old):
            send_days(listener, 0, 8, faulty=False)
            send_days(listener, 8, 10, faulty=True)
            ids = {array: id for id, (array, *_) in faults(listener).items()}
            command(old, "alarms", "acknowledge", ids["b1"])
            wait_for(lambda: state(listener, "a1") and listener.payloads("dc1/status"), "the box")
            command(old, "switch", "isolate", "a1")
            before = faults(listener)
        assert {fault[:2] for fault in before.values()} == FAULTS
        assert list((shared / "influx" / "queue").iterdir())
        switched = History(shared).switch_events("dc1")

        influx.start()
        with cluster([shared, tmp_path / "one", tmp_path / "two"], broker, *options, env=today):
            send_days(listener, 10, 10.125, faulty=True)
            assert 0.97 < state(listener, "b1")["string_shares"][1] < 1.03
            assert faults(listener) == before
            command(today, "alarms", "acknowledge", ids["b2"])
            command(today, "switch", "reset", "a1")
            early = f'SELECT v FROM "array" WHERE time < {int(MIDNIGHT + 10.5 * DAY)}s'
            wait_for(lambda: len(query(influx, early)) == 10 * 96 * len(LOGGED), "the backlog")
    acknowledged = {alarm.id for alarm in History(shared).active() if alarm.acknowledged}
    assert acknowledged == {ids["b1"], ids["b2"]}
    now = History(shared).switch_events("dc1")
    assert switched and len(now) > len(switched) and now[-len(switched) :] == switched
