"""What deploy/ writes, started on free loopback ports."""

import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

from pvwarden_edge.wire.broker import Broker, Connection
from tests.servers import Server, free_port, system_program

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def script(path, *arguments, **variables):
    command = [path, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def stand_in(folder, program, lines):
    """Gives the folder, for PATH, in which this shell text is that program."""
    (folder / "bin").mkdir(parents=True, exist_ok=True)
    (folder / "bin" / program).write_text(f"#!/bin/sh\n{lines}\n")
    (folder / "bin" / program).chmod(0o755)
    return str(folder / "bin")


def succeeds(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def variables(*files):
    lines = (line for file in files for line in file.read_text().splitlines())
    return dict(line.split("=", 1) for line in lines if not line.startswith("#"))


def deployed_broker(settings, folder, *, hashed=False, more=""):
    """Mosquitto with a copy of these settings, on `plain_port` and `tls_port`."""
    shutil.copytree(settings, folder)
    if not hashed:
        succeeds(
            script(system_program("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords")
        )
    plain, tls = free_port(), free_port()
    text = (folder / "mosquitto.conf").read_text().replace("/var/lib/pvwarden-broker", str(folder))
    text = text.replace("1883", str(plain)).replace("8883", f"{tls} 127.0.0.1")
    (folder / "mosquitto.conf").write_text("user root\n" * (os.geteuid() == 0) + text + more)
    command = ["env", "-C", folder, system_program("mosquitto"), "-c", "mosquitto.conf"]
    # The TLS listener opens last.
    server = Server(command, "mqtt", tls if "certfile" in text else plain, folder)
    server.plain_port, server.tls_port = plain, tls
    return server


def login(config, user, server, **changes):
    secrets = variables(config / "users" / f"{user}.env")
    keys = {"host": "127.0.0.1", "port": server.tls_port, "tls": True, "username": user}
    keys |= {"password": secrets["PVWARDEN_MQTT_PASSWORD"], "ca_file": str(config / "ca.crt")}
    return Broker(**keys | changes)


def connected(broker, **options):
    return closing(Connection(broker, "test", **options).start_now(60))
