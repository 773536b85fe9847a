"""Real servers on free loopback ports, which a test may kill and start again."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def refusing_port():
    """An absent server. The port is held, so that another test's server cannot take it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def wait_for(condition, what, timeout=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.03)
    return value


def system_program(name, package=None):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if not path:
        pytest.skip(f"needs {name}: apt install {package or name}")
    return path


class Server:
    def __init__(self, command, scheme, port, folder, host="127.0.0.1"):
        self.command, self.host, self.port, self.folder = command, host, port, folder
        self.url = f"{scheme}://{host}:{port}"

    def start(self):
        with (self.folder / f"server-{self.port}.log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_for(self._listens, self.command[0])
        return self

    def _listens(self):
        assert self.process.poll() is None, (self.folder / f"server-{self.port}.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


def mosquitto_server(folder, settings="allow_anonymous true", host="127.0.0.1"):
    port = free_port()
    config = folder / f"mosquitto-{port}.conf"
    stay_root = "user root\n" if os.geteuid() == 0 else ""
    config.write_text(f"{stay_root}set_tcp_nodelay true\nlistener {port} {host}\n{settings}\n")
    return Server([system_program("mosquitto"), "-c", config], "mqtt", port, folder, host)


def influx_server(folder, http_settings="", host="127.0.0.1"):
    port = free_port()
    config = folder / f"influxdb-{port}.conf"
    config.write_text(f"""
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{folder}/influx/meta"
[data]
dir = "{folder}/influx/data"
wal-dir = "{folder}/influx/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "{host}:{port}"
log-enabled = false
{http_settings}
""")
    command = [system_program("influxd", "influxdb"), "-config", config]
    return Server(command, "http", port, folder, host)
