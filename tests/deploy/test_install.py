"""install.sh into a folder, with this environment's programs in place of downloaded ones."""

import json
import os
import re
import shlex
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import tomlkit

from tests.deploy.deployed import (
    DEPLOY,
    connected,
    deployed_broker,
    login,
    script,
    stand_in,
    succeeds,
    variables,
)
from tests.drivers.bench import document, example, site_file
from tests.drivers.modbus_server import Unit, sunspec_map, sunspec_model, tcp_server
from tests.programs import BIN
from tests.servers import free_port, system_program, wait_for


def install(root, *arguments):
    for part, program in (("agent", "pvwarden-agent"), ("pipeline", "pvwarden")):
        folder = root / "opt" / "pvwarden" / part / "bin"
        if not folder.exists():
            folder.mkdir(parents=True)
            (folder / "pip").symlink_to(system_program("true", "coreutils"))
            (folder / program).symlink_to(BIN / program)
    return script(DEPLOY / "install.sh", *arguments, DESTDIR=root)


def staged(text, root):
    return re.sub(r"(/opt|/etc|/var/lib)/pvwarden", rf"{root}\g<0>", text)


def start_of(root, name, **overrides):
    """A unit's command and variables as systemd would make them."""
    unit = staged((root / "etc/systemd/system" / f"{name}.service").read_text(), root)
    files = [root / file for file in re.findall(r"^EnvironmentFile=(/.*)", unit, re.MULTILINE)]
    given = {key: staged(value, root) for key, value in variables(*files).items()} | overrides
    line = re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1]
    return shlex.split(re.sub(r"\$(\w+)", lambda name: given.get(name[1], ""), line)), given


@contextmanager
def service(root, name, **overrides):
    """Run a unit's command. Gives what it tells systemd."""
    command, given = start_of(root, name, **overrides)
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        (root / f"{name}.log").open("w") as log,
    ):
        systemd.bind("")
        systemd.setblocking(False)
        given["NOTIFY_SOCKET"] = "@" + systemd.getsockname()[1:].decode()
        process = subprocess.Popen(command, env=os.environ | given, stderr=log)

        def notice():
            assert process.poll() is None, Path(log.name).read_text()
            with suppress(BlockingIOError):
                return systemd.recv(100).decode()

        try:
            yield (wait_for(notice, f"a notice from {name}", 90) for _ in range(100))
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def test_the_scripts_pass_shellcheck():
    succeeds(script(system_program("shellcheck"), *DEPLOY.rglob("*.sh")))


def combiner(amperes):
    strings = [{"InDCA": 800}, {"InDCA": 810}, {"InDCA": round(100 * amperes)}]
    return sunspec_map(sunspec_model(403, strings, DCV=3720, DCV_SF=-1, InDCA_SF=-2))


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    """The folder with everything installed, and the combiner that its agent reads."""
    root, unit = tmp_path_factory.mktemp("machine"), Unit(combiner(8), 40000)
    channels = {"a1.v": "403.DCV"} | {f"a1.s{n}.i": f"403.{n}.InDCA" for n in (1, 2, 3)}
    with tcp_server(unit) as line:
        site = document(example("inverter", **line, channels=channels), strings=3)
        del site["arrays"][1]
        (root / "site.toml").write_text(tomlkit.dumps(site | {"thresholds": {"confirm_s": 1}}))
        succeeds(install(root, "both", "--site", root / "site.toml", "--host", "127.0.0.1"))
        yield root, unit


def test_the_units_pass_systemds_own_checks(machine, tmp_path):
    root, _ = machine
    for unit in (root / "etc/systemd/system").iterdir():
        (tmp_path / unit.name).write_text(staged(unit.read_text(), root))
    units = sorted(tmp_path.iterdir())
    assert len(units) == 3
    analyze = system_program("systemd-analyze", "systemd")
    result = script(analyze, "verify", *units)
    assert result.returncode == 0
    assert "pvwarden" not in result.stderr
    succeeds(script(analyze, "security", "--offline=yes", "--threshold=25", *units))


def test_an_open_string_is_alarmed_through_all_that_was_installed(machine, tmp_path):
    (root, unit), messages = machine, []
    etc = root / "etc" / "pvwarden"
    assert variables(etc / "agent.env")["PVWARDEN_MQTT_USERNAME"] == "agent"

    def heard(part):
        return [message.payload for message in messages if part in message.topic]

    with deployed_broker(etc / "broker", tmp_path / "broker", hashed=True) as server:
        viewer = login(etc / "secrets", "viewer", server)
        tls = {"PVWARDEN_BROKER": viewer.url, "PVWARDEN_MQTT_CA": viewer.ca_file}
        page = {"OPTIONS": f"--listen 127.0.0.1:{free_port()}"}
        with (
            connected(viewer, subscribe=["#"], on_message=messages.append),
            service(root, "pvwarden-pipeline", **tls, **page) as pipeline,
            service(root, "pvwarden-agent", **tls) as agent,
        ):
            for notices in (pipeline, agent):
                assert any("READY=1" in notice for notice in notices)
                assert any("WATCHDOG=1" in notice for notice in notices)
            wait_for(lambda: len(heard("state/a1")) > 2, "healthy readings", 90)
            assert not heard("alarms/a1")
            unit.words = combiner(0)
            alarm = json.loads(wait_for(lambda: heard("alarms/a1"), "the alarm", 90)[0])
    assert (alarm["kind"], alarm["strings"]) == ("open_circuit", [3])
    logs = "".join(log.read_text() for log in root.glob("pvwarden-*.log"))
    assert viewer.url in logs
    for user in ("agent", "pipeline"):
        assert login(etc / "secrets", user, server).password not in logs


def test_one_of_several_agents_logs_in_as_the_user_of_its_array(tmp_path):
    site = site_file(tmp_path, example("adc", chip="/none", channels={"a2.v": "voltage0"}))
    succeeds(install(tmp_path, "both", "--site", site, "--agent", "a1", "--array", "a2"))
    assert variables(tmp_path / "etc/pvwarden/agent.env")["PVWARDEN_MQTT_USERNAME"] == "agent-a2"


def test_a_remote_agent_gets_its_credentials_and_nothing_of_the_pipeline(tmp_path):
    (tmp_path / "a2.env").write_text("PVWARDEN_MQTT_USERNAME=agent-a2\nPVWARDEN_MQTT_PASSWORD=x")
    site = site_file(tmp_path, example("adc", chip="/none", channels={"a2.v": "voltage0"}))
    options = ["--broker", "mqtt://127.0.0.1:1", "--credentials", tmp_path / "a2.env"]
    succeeds(install(tmp_path, "agent", "--site", site, "--array", "a2", *options))
    file = tmp_path / "etc/pvwarden/agent.env"
    assert file.stat().st_mode & 0o077 == 0
    assert variables(file) == {
        "PVWARDEN_MQTT_USERNAME": "agent-a2",
        "PVWARDEN_MQTT_PASSWORD": "x",
        "PVWARDEN_BROKER": "mqtt://127.0.0.1:1",
        "ARRAY_OPTIONS": "--array a2",
    }
    command, _ = start_of(tmp_path, "pvwarden-agent", OPTIONS="--state elsewhere")
    assert command[-4:] == ["--array", "a2", "--state", "elsewhere"]
    units = (tmp_path / "etc/systemd/system").iterdir()
    assert [unit.name for unit in units] == ["pvwarden-agent.service"]


def test_a_wrong_site_file_does_not_replace_the_one_that_works(tmp_path):
    site = site_file(tmp_path, example("adc", chip="/none"))
    good = site.read_text()
    (tmp_path / "etc/pvwarden").mkdir(parents=True)
    (tmp_path / "etc/pvwarden/site.toml").write_text(good)
    site.write_text(good.replace("a1.v", "a7.v"))
    for role in ("pipeline", "both"):
        result = install(tmp_path, role, "--site", site)
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert (tmp_path / "etc/pvwarden/site.toml").read_text() == good


def test_an_agent_that_cannot_load_numpy_is_not_taken_for_a_device_out_of_reach(
    tmp_path, monkeypatch
):
    site = site_file(tmp_path, example("adc", chip="/none"))
    (tmp_path / "numpy.py").write_text("raise ImportError('libopenblas.so.0: cannot open')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PATH", stand_in(tmp_path, "getconf", "echo 32"), prepend=os.pathsep)
    result = install(tmp_path, "agent", "--site", site, "--broker", "mqtt://127.0.0.1:1")
    assert result.returncode == 2 and "libopenblas.so.0" in result.stderr
    assert "libopenblas0-pthread" in result.stdout and "systemctl" not in result.stdout


def test_the_services_wait_for_the_clock_but_not_for_ever(machine, tmp_path, monkeypatch):
    root, _ = machine
    asked = tmp_path / "asked"
    second_time = f"if [ -e {asked} ]; then echo yes; else touch {asked}; echo no; fi"
    monkeypatch.setenv("PATH", stand_in(tmp_path, "timedatectl", second_time), prepend=os.pathsep)
    (line,) = {
        re.search(r"^ExecStartPre=-(.*)", unit.read_text(), re.MULTILINE)[1]
        for unit in (root / "etc/systemd/system").glob("pvwarden-[ap]*")
    }
    *command, limit = staged(line, root).split()
    assert int(limit) < 180
    synchronised = script(*command, 10**9)
    asked.unlink()
    no_network = script(*command, 0)
    assert (synchronised.returncode, synchronised.stderr) == (0, "")
    assert no_network.returncode == 0 and "not synchronised" in no_network.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["both"], "give --site FILE"),
        (["both", "--site"], "--site needs a value"),
        (["both", "--site", "nowhere.toml"], "nowhere.toml: no such file"),
        (["agent", "--site", __file__], "an agent needs --broker"),
        (["both", "--site", __file__, "--agent", "a1"], "name this one's arrays with --array"),
        (["both", "--site", __file__, "--sight", "x"], "unknown option --sight"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_changes(tmp_path, arguments, complaint):
    result = script(DEPLOY / "install.sh", *arguments, DESTDIR=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert complaint in result.stderr
    assert not list(tmp_path.iterdir())
