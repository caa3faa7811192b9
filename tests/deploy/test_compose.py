"""docker-compose.yml with no Docker engine: each service runs here as a plain process.

Its command, environment and health check are those of the compose file and the Dockerfile. Only
hosts, ports and mounted paths are rewritten, to loopback, free ports and temporary folders.
"""

import contextlib
import functools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from benchmarks.harness.cluster import NATS_SERVER, reserve_port
from tests.server.web.web_support import OPERATOR_TOKEN, fetch, read_metrics
from tests.support import PATIENCE_S, ROOT, tradehall, wait_until

pytestmark = pytest.mark.skipif(
    not shutil.which("docker-compose"), reason="docker-compose is not on PATH"
)

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
IMAGE = {
    "entrypoint": json.loads(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.M)[1]),
    "environment": dict(re.findall(r"^ENV (TRADEHALL_\w+)=(.*)", DOCKERFILE, re.M)),
    "check": json.loads(re.search(r"^HEALTHCHECK .*? CMD (.*)", DOCKERFILE, re.M)[1]),
}
PROGRAMS = [Path(sys.executable).parent, Path(NATS_SERVER).parent]
SEARCH_PATH = os.pathsep.join([*map(str, PROGRAMS), os.environ["PATH"]])


@functools.cache
def services():
    profiles = ["--profile", "load", "--profile", "cluster"]
    variables = {"LOAD_SECONDS": "0.5", "TRADEHALL_OPERATOR_TOKEN": OPERATOR_TOKEN}
    command = ["docker-compose", "--file", ROOT / "docker-compose.yml", *profiles, "config"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def as_words(command):
    return shlex.split(command) if isinstance(command, str) else command


def mounts(service):
    for volume in service.get("volumes", []):
        is_short = isinstance(volume, str)
        yield volume.split(":")[:2] if is_short else (volume["source"], volume["target"])


class LocalCompose(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.processes = {}
        self._folder = folder
        self.port = functools.cache(lambda service, inner_port: reserve_port(self))

    def up(self, name):
        if name in self.processes:
            return
        service = services()[name]
        for needed in service.get("depends_on", {}):
            self.up(needed)
        for needed in service.get("depends_on", {}):
            wait_until(functools.partial(self.is_healthy, needed))
        entrypoint = as_words(service.get("entrypoint", IMAGE["entrypoint"]))
        with (self._folder / f"{name}.log").open("w") as log:
            process = self._run(name, [*entrypoint, *as_words(service["command"])], log)
        self.processes[name] = self.enter_context(process)
        self.callback(process.kill)

    def is_healthy(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        check = services()[name].get("healthcheck", {}).get("test", ["CMD", *IMAGE["check"]])
        return self._run(name, check[1:], subprocess.DEVNULL).wait(PATIENCE_S) == 0

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def url(self, name):
        return f"http://127.0.0.1:{self.port(name, '8080')}"

    def _run(self, name, words, output):
        service = services()[name]
        variables = (IMAGE["environment"] if "build" in service else {}) | service.get(
            "environment", {}
        )
        environment = {key: self._localise(name, key, text) for key, text in variables.items()}
        command = [self._localise(name, *pair) for pair in zip(["", *words], words, strict=False)]
        environment["PATH"] = SEARCH_PATH
        return subprocess.Popen(command, env=environment, stdout=output, stderr=output)

    def _localise(self, name, key, text):
        """`key` is the variable's name, or the word before this one."""

        def address(match):
            owner = name if match[1] in ("0.0.0.0", "127.0.0.1") else match[1]
            assert owner in services()
            return f"127.0.0.1:{self.port(owner, match[2])}"

        if key.lower().endswith("port"):
            return str(self.port(name, text))
        for source, target in mounts(services()[name]):
            if text == target:
                return str(self._folder / source)  # which leaves a bound file's own path
        return re.sub(r"([\w.]+):(\d+)", address, text).replace("0.0.0.0", "127.0.0.1")


@pytest.fixture
def compose(tmp_path):
    with LocalCompose(tmp_path) as project:
        yield project


def trades_flow(url):
    before = read_metrics(url).get("tradehall_trades_total", 0)
    return wait_until(lambda: read_metrics(url).get("tradehall_trades_total", 0) > before)


def test_ports_are_published_on_loopback_alone_and_each_once():
    published = [port for service in services().values() for port in service.get("ports", [])]
    outer = [
        tuple(port.split(":")[:2])
        if isinstance(port, str)
        else (port["host_ip"], port["published"])
        for port in published
    ]
    assert {host for host, _ in outer} == {"127.0.0.1"}
    assert len(set(outer)) == len(outer)


def test_the_exchange_bots_feed_and_load_tester_work_together(compose, tmp_path):
    for name in ("feed", "bots"):
        compose.up(name)
    url = compose.url("exchange")
    assert trades_flow(url)
    wait_until(lambda: "trade " in compose.log("feed"))
    assert any((tmp_path / "journal").iterdir())
    assert fetch(f"{url}/metrics", headers={"Host": "exchange:8080"})[0] == 200
    admin = tradehall("admin", "instruments", "--url", url, "--operator-token", OPERATOR_TOKEN)
    assert "Orchid" in admin.stdout
    compose.up("load")
    assert compose.processes["load"].wait(PATIENCE_S) == 0, compose.log("load")
    for name in ("bots", "feed", "exchange"):
        compose.processes[name].terminate()
        assert compose.processes[name].wait(PATIENCE_S) == 0, compose.log(name)


@pytest.mark.skipif(not shutil.which("wget"), reason="NATS's health check needs wget on PATH")
def test_the_cluster_trades_on_when_its_primary_is_killed(compose):
    compose.up("cluster-bots")
    primary, standby = compose.url("primary"), compose.url("standby")
    roles = [fetch(f"{url}/healthz")[2]["role"] for url in (primary, standby)]
    assert roles == ["primary", "standby"]
    assert trades_flow(primary)
    compose.processes["primary"].kill()
    assert trades_flow(standby)
    assert fetch(f"{standby}/healthz")[2] == {"role": "primary"}
    compose.processes.pop("primary").wait()
    compose.up("primary")
    wait_until(lambda: compose.is_healthy("primary"))
    assert fetch(f"{primary}/healthz")[2] == {"role": "standby"}
    compose.processes["standby"].terminate()
    assert trades_flow(primary)
