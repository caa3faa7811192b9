"""Hosts in network namespaces of their own, joined by a bridge, with links that can be cut.

Nothing is added to the machine's own network. The calling thread becomes the host "client".
"""

import contextlib
import ctypes
import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.harness.cluster import Cluster, Node

NODES = ("nats1", "nats2", "nats3")
HOSTS = (*NODES, "primary", "standby", "client")
ADDRESSES = {host: f"192.0.2.{number}" for number, host in enumerate(HOSTS, 1)}
_CLONE_NEWNET = 0x40000000
_UNUSED_MAC = "02:00:00:00:00:ff"


def can_make_namespaces():
    if not shutil.which("ip"):
        return False
    name = f"tradehall-{os.getpid()}-probe"
    commands = f"netns add {name}\nnetns del {name}\n"
    done = subprocess.run(["ip", "-batch", "-"], input=commands, text=True, capture_output=True)
    return done.returncode == 0


class Network(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self._cut = []

    def __enter__(self):
        with contextlib.ExitStack() as unless_built:
            unless_built.push(self)
            self._build()
            self.enter_context(self.inside("client"))
            unless_built.pop_all()
        return self

    @contextlib.contextmanager
    def inside(self, host):
        """Sockets and processes that this thread makes meanwhile belong to the host."""
        with Path("/proc/thread-self/ns/net").open() as before:
            with Path("/run/netns", _namespace(host)).open() as wanted:
                _enter(wanted)
            try:
                yield
            finally:
                _enter(before)

    def cut(self, hosts, others):
        """Packets between the two groups vanish with no error: they go to an unused MAC address."""
        for pair in itertools.product(hosts, others):
            for host, peer in (pair, pair[::-1]):
                _ip(host, f"neigh replace {ADDRESSES[peer]} dev eth0 lladdr {_UNUSED_MAC}")
                self._cut.append((host, peer))

    def heal(self):
        while self._cut:
            host, peer = self._cut.pop()
            _ip(host, f"neigh del {ADDRESSES[peer]} dev eth0")

    def _build(self):
        for host in ("switch", *HOSTS):
            subprocess.run(["ip", "netns", "add", _namespace(host)], check=True)
            self.callback(subprocess.run, ["ip", "netns", "del", _namespace(host)], check=True)
        _ip("switch", "link add switch up type bridge")
        for host, address in ADDRESSES.items():
            _ip(
                "switch",
                f"link add {host} type veth peer name eth0 netns {_namespace(host)}",
                f"link set {host} master switch up",
            )
            _ip(host, f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up")


class NetworkedCluster(Cluster):
    """Three NATS nodes, and the servers that use them, each on its own host."""

    def __init__(self, network):
        super().__init__()
        self._network = network

    def serve_on(self, host, nodes, *flags):
        """The server tries the nodes in the order given."""
        with self._network.inside(host):
            where = ("--host", ADDRESSES[host], "--journal", _url(nodes, 4222))
            server = self.serve(*where, *flags, standby=host == "standby")
        server.address = server.address.replace("127.0.0.1", ADDRESSES[host])
        return server

    def _start(self):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="nats-")))
        self.url = _url(NODES, 4222)
        self.nodes = []
        for name in NODES:
            joined = ("--cluster_name", "tradehall", "--cluster", _url([name], 6222))
            flags = ("--addr", ADDRESSES[name], *joined, "--routes", _url(NODES, 6222))
            node = Node(name, folder, 4222, flags, ADDRESSES[name])
            with self._network.inside(name):
                node.start()
            self.callback(node.stop)
            self.nodes.append(node)
        for node in self.nodes:
            node.wait_until_ready()


def _url(nodes, port):
    return ",".join(f"nats://{ADDRESSES[node]}:{port}" for node in nodes)


def _namespace(host):
    return f"tradehall-{os.getpid()}-{host}"


def _ip(host, *commands):
    command = ["ip", "-netns", _namespace(host), "-batch", "-"]
    subprocess.run(command, input="\n".join(commands), text=True, check=True)


def _enter(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter a network namespace")
