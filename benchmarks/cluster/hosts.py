"""Where the processes of a cluster run: on loopback, or each in a network namespace."""

import subprocess
from contextlib import ExitStack, contextmanager

from tests.servers import free_port


class Loopback:
    servers = "127.0.0.1"

    def addresses(self, processes):
        return [f"127.0.0.1:{free_port()}" for _ in range(processes)]

    def prefix(self, process):
        return []


class Namespaces:
    """Hosts on one bridge. The bridge is in a namespace too, with the servers and the agent, so
    no address or route of the machine itself is touched."""

    servers = "192.0.2.1"

    def __init__(self, name):
        self.name, self.hub = name, f"{name}-hub"

    def addresses(self, processes):
        return [f"{self._ip(process)}:2101" for process in range(processes)]

    def prefix(self, process):
        return ["ip", "netns", "exec", self._host(process)]

    @contextmanager
    def created(self, hosts):
        with ExitStack() as stack:
            for namespace in (self.hub, *map(self._host, range(hosts))):
                ip(f"netns add {namespace}")
                stack.callback(ip, f"netns delete {namespace}")
                ip(f"-n {namespace} link set lo up")
            ip(f"-n {self.hub} link add name br0 up type bridge")
            ip(f"-n {self.hub} address add {self.servers}/24 dev br0")
            for n in range(hosts):
                host = self._host(n)
                ip(f"-n {self.hub} link add name port{n} type veth peer name eth0 netns {host}")
                ip(f"-n {self.hub} link set port{n} master br0 up")
                ip(f"-n {host} address add {self._ip(n)}/24 dev eth0")
                ip(f"-n {host} link set eth0 up")
            yield self

    @contextmanager
    def unplugged(self, process):
        """Its packets vanish at the bridge, and its own interface stays up."""
        ip(f"-n {self.hub} link set port{process} nomaster")
        try:
            yield
        finally:
            ip(f"-n {self.hub} link set port{process} master br0")

    @contextmanager
    def parted(self, *processes):
        """These cannot reach each other, but each reaches all the rest."""
        isolate = f"-n {self.hub} link set port{{}} type bridge_slave isolated {{}}".format
        for process in processes:
            ip(isolate(process, "on"))
        try:
            yield
        finally:
            for process in processes:
                ip(isolate(process, "off"))

    def _host(self, process):
        return f"{self.name}-{process}"

    def _ip(self, process):
        return f"192.0.2.{10 + process}"


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)
