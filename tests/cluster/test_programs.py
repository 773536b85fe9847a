"""The real programs as a cluster on loopback, against one undisturbed process."""

import json
import re
import urllib.request
from types import SimpleNamespace

import pytest

from benchmarks import fault_injection
from benchmarks.cluster.cluster import Cluster, compare, history, write_site
from benchmarks.cluster.hosts import Loopback
from benchmarks.fault_injection import Rig
from pvwarden.flow.sources.mqtt import partitions
from pvwarden_edge.site import load_site
from tests.notify.receivers import web_server
from tests.programs import Subscriber
from tests.servers import wait_for

SECONDS = 40
STATUS = "pvwarden/demo/status/pipeline"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    site = write_site(folder)
    recording, injected = fault_injection.simulate(folder, SECONDS, site)
    expected = fault_injection.undisturbed(folder / "one", recording, SECONDS, site)
    assert len(expected.faults) == injected
    stored = history(folder / "one" / "pipeline")
    return SimpleNamespace(site=site, recording=recording, expected=expected, stored=stored)


def test_a_cluster_gives_the_alarms_of_one_process_across_kills_and_resizes(plant, tmp_path):
    assert all(partitions(load_site(plant.site), n, 3) for n in range(3))
    with web_server() as web, Rig(tmp_path / "run", site_file=plant.site) as rig:
        with rig.site_file.open("a") as site:
            site.write(f'[[notify]]\nurl = "{web.url}"\ngather_s = 0\n')
        web.status = 500
        cluster, status = Cluster(rig, Loopback()), rig.enter_context(Subscriber(rig.url, STATUS))
        cluster.start(2)
        rig.start_agent(plant.recording, 3)
        for turn, size in enumerate((3, 2), 1):
            wait_for(lambda n=turn: status.payloads("").count(b"online") >= n, "the cluster")
            wait_for(lambda n=turn: len(rig.heard()) >= n, "a fault to be active")
            *survivors, victim = cluster.processes
            victim.kill()
            for survivor in survivors:
                assert survivor.process.wait(60) == 1
                assert "another process of the cluster has ended" in survivor.log.read_text()
            cluster.resize(size)
        web.status = 200
        wait_for(lambda: status.payloads("").count(b"online") >= 3, "the cluster")
        found = rig.outcome(SECONDS)
        for array in ("a1", "a2"):
            wait_for(lambda a=array: f"on {a}" in " ".join(web.titles + web.bodies), "the messages")
        page = re.findall(r"page (http\S+)", cluster.processes[0].log.read_text())[-1]
        with urllib.request.urlopen(page) as response:
            assert response.status == 200
        cluster.processes[1].process.terminate()
        assert cluster.statuses() == [1, 0]
    assert compare(plant.expected, found, plant.stored, history(cluster.folder(0))) == []
    kept = [{path.name for path in cluster.folder(n).iterdir()} for n in (1, 2)]
    assert kept == [{"lock", "recovery-1"}, {"lock"}]


def test_the_comparison_notices_a_lost_and_a_changed_event(plant):
    changed = json.loads(json.dumps(list(plant.stored.values())[1:]))
    changed[0]["strings"] = [99]
    stored = {(event["id"], event["revision"]): event for event in changed}
    assert len(compare(plant.expected, plant.expected, plant.stored, stored)) == 2
