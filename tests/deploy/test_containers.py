"""No container can run here, so these check the files and that they fit the programs."""

import json
import os
import shutil

import pytest
import typer
import yaml

from pvwarden.cli.run import command
from tests.deploy.deployed import DEPLOY, ROOT, script, succeeds, variables
from tests.drivers.bench import example, site_file
from tests.programs import BIN, run

COMPOSE = DEPLOY / "compose" / "compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
CLUSTER = {
    item["kind"]: item["spec"]
    for item in yaml.safe_load_all((DEPLOY / "kubernetes" / "cluster.yaml").read_text())
}


def set_up(folder, *options):
    """A copy of the repository's deployment files after setup.sh."""
    if not (folder / "deploy").exists():
        shutil.copytree(DEPLOY, folder / "deploy", ignore=shutil.ignore_patterns("config", ".env"))
        (folder / "dashboards").symlink_to(ROOT / "dashboards")
    compose, site = folder / "deploy" / "compose", site_file(folder, example("inverter"))
    path = f"{BIN}:{os.environ['PATH']}"
    succeeds(script(compose / "setup.sh", "--site", site, *options, PATH=path))
    return compose


@pytest.fixture(scope="module")
def compose(tmp_path_factory):
    return set_up(tmp_path_factory.mktemp("compose"))


def environment(compose, service):
    files = (compose / name for name in SERVICES[service]["env_file"])
    return variables(*files) | SERVICES[service]["environment"]


def parsed(arguments, variables):
    """The options as `pvwarden run` reads them."""
    app = typer.Typer()
    app.command()(command)
    assert arguments[0] == "run"
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        return typer.main.get_command(app).make_context("run", arguments[1:]).params


def test_the_compose_file_follows_the_specification(tmp_path):
    wrong = tmp_path / "wrong.yaml"
    wrong.write_text(COMPOSE.read_text().replace("cap_drop", "cap_dorp"))
    options = ("--builtin-schema", "vendor.compose-spec", "--output-format", "json")
    report = json.loads(run("check-jsonschema", *options, COMPOSE, wrong).stdout)
    assert {error["filename"] for error in report["errors"]} == {str(wrong)}
    assert not report["parse_errors"]


def test_setup_writes_every_file_that_the_services_mount(compose):
    volumes = [volume for service in SERVICES.values() for volume in service["volumes"]]
    paths = [compose / volume.partition(":")[0] for volume in volumes if volume.startswith(".")]
    assert len(paths) == 7
    for path in paths:
        # The broker's folder is read by root; the other services run as users of their own.
        assert path.stat().st_mode & 0o004 or path.name == "broker"
    assert (compose / "config").stat().st_mode & 0o077 == 0


def test_the_services_agree_on_the_database_and_the_broker(compose):
    pipeline, influx, grafana = (
        environment(compose, s) for s in ("pipeline", "influxdb", "grafana")
    )
    token = influx["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"]
    assert pipeline["PVWARDEN_INFLUX_TOKEN"] == grafana["PVWARDEN_INFLUX_TOKEN"] == token
    assert pipeline["PVWARDEN_INFLUX_ORG"] == influx["DOCKER_INFLUXDB_INIT_ORG"]
    assert grafana["PVWARDEN_INFLUX_BUCKET"] == influx["DOCKER_INFLUXDB_INIT_BUCKET"]
    options = parsed(SERVICES["pipeline"]["command"], pipeline)
    assert options["influx"] == grafana["PVWARDEN_INFLUX_URL"]
    assert options["broker_url"] == "mqtts://broker:8883"
    certificate = compose / "config" / "broker" / "server.crt"
    said = succeeds(script("openssl", "x509", "-noout", "-checkhost", "broker", "-in", certificate))
    assert "does match" in said


def test_no_two_installations_share_a_secret_and_a_second_setup_keeps_them(compose, tmp_path):
    def secrets(folder):
        given = variables(*sorted((folder / "config").glob("*.env")))
        return {value for name, value in given.items() if name.endswith(("PASSWORD", "TOKEN"))}

    first = secrets(set_up(tmp_path))
    assert len(first) == 4
    assert first.isdisjoint(secrets(compose))
    assert secrets(set_up(tmp_path, "--host", "pv.example")) == first
    assert variables(tmp_path / "deploy" / "compose" / ".env") == {"BROKER_ADDRESS": "0.0.0.0"}


def test_nothing_is_published_beyond_loopback_unless_asked(compose):
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.rsplit(":", 2)[0] for port in ports} == {
        "127.0.0.1",
        "${BROKER_ADDRESS:-127.0.0.1}",
    }
    assert variables(compose / ".env") == {}


def test_each_pod_of_the_cluster_keeps_its_state_on_a_volume_of_its_own():
    pod = CLUSTER["StatefulSet"]["template"]["spec"]
    (container,) = pod["containers"]
    (claim,) = CLUSTER["StatefulSet"]["volumeClaimTemplates"]
    mounted = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
    assert mounted[str(parsed(container["args"], {})["state"])] == claim["metadata"]["name"]
    assert claim["spec"]["accessModes"] == ["ReadWriteOnce"]
    assert not any("persistentVolumeClaim" in volume for volume in pod["volumes"])


def test_the_shared_volume_is_copied_to_the_claim_that_pod_0_will_use():
    claim, job = yaml.safe_load_all((DEPLOY / "kubernetes" / "copy-state.yaml").read_text())
    (template,) = CLUSTER["StatefulSet"]["volumeClaimTemplates"]
    assert claim["metadata"]["name"] == f"{template['metadata']['name']}-pvwarden-0"
    assert claim["spec"] == template["spec"]
    pod = job["spec"]["template"]["spec"]
    assert pod["securityContext"] == CLUSTER["StatefulSet"]["template"]["spec"]["securityContext"]
    claims = [volume["persistentVolumeClaim"]["claimName"] for volume in pod["volumes"]]
    assert claims == ["pvwarden-state", claim["metadata"]["name"]]


def test_the_cluster_lists_each_of_its_pods_and_lets_in_nobody_else():
    pods, template = CLUSTER["StatefulSet"], CLUSTER["StatefulSet"]["template"]
    (container,) = template["spec"]["containers"]
    given = {entry["name"]: entry.get("value", "1") for entry in container["env"]}
    options = parsed(container["args"], given)
    addresses = [f"pvwarden-{n}.{pods['serviceName']}:2101" for n in range(pods["replicas"])]
    assert (options["process_id"], options["addresses"].split(";")) == (1, addresses)
    own = {"matchLabels": template["metadata"]["labels"]}
    assert CLUSTER["NetworkPolicy"]["podSelector"] == own
    assert [rule["from"] for rule in CLUSTER["NetworkPolicy"]["ingress"]] == [
        [{"podSelector": own}]
    ]
