"""TLS, passwords, certificates and the ACL, on a real Mosquitto with deploy/'s own settings."""

import ssl
import stat
from dataclasses import replace
from types import SimpleNamespace

import pytest
import tomlkit

from pvwarden.acl import mosquitto_acl
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site
from tests.deploy.deployed import (
    DEPLOY,
    connected,
    deployed_broker,
    login,
    script,
    succeeds,
    variables,
)
from tests.drivers.bench import document, example
from tests.programs import run
from tests.servers import wait_for

WITNESS = "\nuser witness\ntopic readwrite #\n"
"""A user of the tests alone, who sees and may send everything."""

LEAVES = ("request", "outcome", "advice", "command", "reply", "status")
TOPICS = {
    *(f"{t}/{a}" for t in ("samples", "readings", "link", "acks") for a in ("a1", "a2", "b1")),
    *("alarms/a1", "state/a1", "operator/alarms"),
    *(f"status/{program}" for program in ("pipeline", "agent-a1", "agent-a2", "agent-b1")),
    *(f"switch/dc1/{leaf}" for leaf in LEAVES),
    *("/tele/roof/SENSOR", "/homeassistant/device/x/config", "/pvwarden/other/samples/a1"),
}
"""Below the site's prefix, or in full after a slash."""


def under(*names):
    return {topic for topic in TOPICS if topic.startswith(names)}


def own(*arrays):
    kinds = ("samples/", "readings/", "link/", "status/agent-")
    return {kind + array for kind in kinds for array in arrays}


def switch(*leaves):
    return {f"switch/dc1/{leaf}" for leaf in leaves}


VIEW = under("alarms", "state", "status", "/homeassistant") | switch("status", "advice")
RIGHTS = {
    "agent-a1": (
        own("a1", "a2") | switch("reply", "status"),
        {"acks/a1", "acks/a2", "status/agent-a1", "status/agent-a2"} | switch("command"),
    ),
    "agent-b1": (own("b1"), {"acks/b1", "status/agent-b1", "/tele/roof/SENSOR"}),
    "device-tasmota": ({"/tele/roof/SENSOR"}, set()),
    "viewer": (set(), VIEW),
    "operator": ({"operator/alarms"} | switch("request"), VIEW | switch("outcome", "reply")),
    "pipeline": (
        under("acks", "alarms", "state", "operator", "status/pipeline", "/homeassistant")
        | switch("command", "outcome", "advice"),
        under("samples", "readings", "link", "state", "status", "operator")
        | switch("request", "reply", "status"),
    ),
}
"""What each user may write and read."""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    site = document(example("tasmota", channels={"b1.v": "tele/roof/SENSOR"}))
    site["arrays"].append({"name": "b1", "strings": 1, "bus": "dc2"})
    site["buses"] = {"dc1": {"box": {"driver": "simulator", "resistor_ohm": 33}}}
    site["home_assistant"] = {"enabled": True}
    (folder / "site.toml").write_text(tomlkit.dumps(site))
    acl = succeeds(run("pvwarden", "acl", "--site", folder / "site.toml", "--agent", "a2,a1"))
    (folder / "acl").write_text(acl + WITNESS)
    config = folder / "config"
    succeeds(script(DEPLOY / "make-broker.sh", config, folder / "acl", "127.0.0.1"))
    with deployed_broker(config / "broker", folder / "running") as server:
        yield SimpleNamespace(
            folder=folder,
            config=config,
            server=server,
            login=lambda user, **changes: login(config, user, server, **changes),
        )


def delivered(sender, receiver):
    """Which of TOPICS get from one user to the other.

    Each is sent as a retained message. A second session then finds all of them that it may read,
    and its second subscription is confirmed only after they have come.
    """
    full = {t[1:] if t[0] == "/" else f"pvwarden/roof/{t}": t for t in TOPICS}
    marker, messages, confirmed = f"{sender.username} to {receiver.username}".encode(), [], []
    with connected(sender) as connection:
        for message in [connection.publish(topic, marker, retain=True) for topic in full]:
            message.wait_for_publish(60)
    with connected(receiver, subscribe=["#"], qos=0, on_message=messages.append) as connection:
        connection.client.on_subscribe = lambda *_: confirmed.append(True)
        connection.client.subscribe("nothing")
        wait_for(lambda: confirmed, "the second subscription")
    return {full[message.topic] for message in messages if message.payload == marker}


@pytest.mark.parametrize("user", RIGHTS)
def test_each_user_writes_and_reads_what_its_job_needs_and_nothing_else(plant, user):
    writes, reads = RIGHTS[user]
    assert delivered(plant.login(user), plant.login("witness")) == writes
    assert delivered(plant.login("witness"), plant.login(user)) == reads


def test_only_the_pipeline_writes_commands_whatever_the_grouping(plant):
    site = load_site(plant.folder / "site.toml")
    for agents in ([], [["a1", "a2", "b1"]]):
        users = mosquitto_acl(site, agents).split("\nuser ")[1:]
        writers = [
            user.split()[0]
            for user in users
            for line in user.splitlines()
            if "write" in line and line.endswith(("/command", "#", "switch/+/+"))
        ]
        assert writers == ["pipeline"]


@pytest.mark.parametrize(
    ("agents", "complaint"),
    [([["a1", "a9"]], 'no "a9"; defined: a1, a2, b1'), ([["a1"], ["a1", "a2"]], "named twice")],
)
def test_a_wrong_grouping_is_refused(plant, agents, complaint):
    with pytest.raises(InputError, match=complaint):
        mosquitto_acl(load_site(plant.folder / "site.toml"), agents)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"password": "wrong"}, "Not authorized"),
        ({"username": None, "password": None}, "Not authorized"),
        ({"ca_file": None}, "certificate is not trusted"),
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"tls": False}, "lost the connection"),
    ],
)
def test_a_wrong_login_or_an_untrusted_broker_is_refused(plant, changes, cause):
    with pytest.raises(InputError, match=cause):
        connected(plant.login("agent-b1", **changes))


def test_the_loopback_listener_wants_a_password_too(plant):
    plain = plant.login("viewer", tls=False, port=plant.server.plain_port)
    with connected(plain) as connection:
        assert connection.ready.is_set()
    with pytest.raises(InputError, match="Not authorized"):
        connected(replace(plain, username=None, password=None))


def test_the_certificates_pass_the_strict_checks_of_python_3_13(plant, monkeypatch):
    default_context = ssl.create_default_context

    def strict(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    with connected(plant.login("viewer")) as connection:
        assert connection.ready.is_set()


def test_a_client_certificate_names_its_user_and_no_other_gets_in(plant, tmp_path):
    def holder(folder):
        succeeds(script(DEPLOY / "make-certificate.sh", folder, "agent-b1"))
        return {"cert_file": f"{folder}/agent-b1.crt", "key_file": f"{folder}/agent-b1.key"}

    more = "require_certificate true\nuse_identity_as_username true\n"
    with deployed_broker(plant.config / "broker", tmp_path / "running", more=more) as server:
        witness = login(plant.config, "witness", server, tls=False, port=server.plain_port)
        boss = login(plant.config, "pipeline", server)
        assert delivered(replace(boss, **holder(plant.config)), witness) == own("b1")
        for stranger in (boss, replace(boss, **holder(tmp_path))):
            with pytest.raises(InputError, match=r"lost the connection|cannot reach"):
                connected(stranger)


def test_secrets_are_private_unique_and_kept_when_the_settings_are_made_again(plant):
    files = sorted((plant.config / "users").iterdir())
    secrets = [*files, plant.config / "ca.key", plant.config / "switch.key"]
    before = [file.read_text() for file in secrets]
    said = script(DEPLOY / "make-broker.sh", plant.config, plant.folder / "acl", "127.0.0.1")
    assert (said.returncode, said.stdout, said.stderr) == (0, "", "")
    assert [file.read_text() for file in secrets] == before
    assert {stat.S_IMODE(file.stat().st_mode) for file in secrets} == {0o600}
    assert len({variables(file)["PVWARDEN_MQTT_PASSWORD"] for file in files}) == len(files)
    holders = {file.stem for file in files if "PVWARDEN_SWITCH_KEY" in variables(file)}
    assert holders == {"pipeline", "operator", "agent-a1"}


def test_without_a_host_the_broker_listens_on_loopback_alone(plant, tmp_path):
    succeeds(script(DEPLOY / "make-broker.sh", tmp_path, plant.folder / "acl"))
    lines = (tmp_path / "broker" / "mosquitto.conf").read_text().splitlines()
    assert [line for line in lines if line.startswith("listener")] == ["listener 1883 127.0.0.1"]
