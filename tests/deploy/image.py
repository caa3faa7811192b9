"""Builds the Dockerfile with buildah, and trades through the image. `make image-test` runs this.

It needs root and no container engine or registry of images: debootstrap makes a stand-in for the
base image. The container shares this machine's network, so its ports are moved to loopback.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys

import psutil
import pytest

from benchmarks.harness.accounts import as_account, write_venue
from benchmarks.harness.cluster import reserve_port
from tests.support import PATIENCE_S, ROOT, wait_until
from tradehall_client import connect_blocking

pytestmark = pytest.mark.timeout(3600)

BASE_IMAGE = (ROOT / "Dockerfile").read_text().split()[1]
# What the real base image has: `python`, with its headers and venv, and no compiler.
BASE_PACKAGES = "ca-certificates,python-is-python3,python3-dev,python3-venv"
PORTS = ("PORT", "FEED_PORT", "FIX_PORT", "HTTP_PORT")
USER_ID = 10001


def output_of(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def make_base(root):
    mirror = filter(None, [os.environ.get("DEBIAN_MIRROR")])
    options = ("--variant=minbase", f"--include={BASE_PACKAGES}")
    output_of("debootstrap", *options, "bookworm", root, *mirror)
    # The build's pip uses this machine's index, and trusts what this machine trusts.
    shutil.copy("/etc/ssl/certs/ca-certificates.crt", root / "etc/host-certificates.pem")
    settings = output_of(sys.executable, "-m", "pip", "config", "list")
    indexes = re.findall(r"\.(index-url)='(.*)'", settings)[:1]
    lines = map(" = ".join, [("cert", "/etc/host-certificates.pem"), *indexes])
    (root / "etc/pip.conf").write_text("\n".join(["[global]", *lines]))


class Container:
    """One of the image that the Dockerfile describes, in storage of its own."""

    def __init__(self, folder):
        storage = ("--root", folder / "images", "--runroot", folder / "run")
        self._buildah = buildah = ("buildah", *storage, "--storage-driver", "vfs")
        make_base(folder / "base")
        base = output_of(*buildah, "from", "scratch")
        output_of(*buildah, "add", "--quiet", base, folder / "base", "/")
        path = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
        output_of(*buildah, "config", "--env", path, base)
        output_of(*buildah, "commit", "--quiet", "--rm", base, BASE_IMAGE)
        flags = ("--isolation", "chroot", "--format", "docker", "--pull-never")
        subprocess.run([*buildah, "build", *flags, "--tag", "tradehall", ROOT], check=True)
        described = output_of(*buildah, "inspect", "--type", "image", "tradehall")
        self.config = json.loads(described)["Docker"]["config"]
        self._name = output_of(*buildah, "from", "--pull-never", "tradehall")

    def command(self, *words, flags=()):
        return [*self._buildah, "run", "--isolation", "chroot", *flags, self._name, "--", *words]

    @contextlib.contextmanager
    def serve(self, venue_file):
        """Yields the server's process and its trading address, once the health check passes."""
        with contextlib.ExitStack() as stack:
            ports = {name: reserve_port(stack) for name in PORTS}
            variables = {"HOST": "127.0.0.1", **ports}
            flags = [f"--env=TRADEHALL_{name}={value}" for name, value in variables.items()]
            health_check = self.command(*self.config["Healthcheck"]["Test"][1:], flags=flags)
            flags.append(f"--volume={venue_file}:/etc/venue.toml:ro")
            words = ("serve", "--venue", "/etc/venue.toml", "--data-dir", "/data")
            command = self.command(*self.config["Entrypoint"], *words, flags=flags)
            runner = stack.enter_context(psutil.Popen(command))
            stack.callback(lambda: runner.poll() is None and runner.terminate())
            wait_until(lambda: subprocess.run(health_check, capture_output=True).returncode == 0)
            server = next(p for p in runner.children(recursive=True) if p.name() == "tradehall")
            try:
                yield server, f"127.0.0.1:{ports['PORT']}"
            finally:
                server.terminate()
            assert runner.wait(PATIENCE_S) == 0


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    if os.geteuid() != 0 or not (shutil.which("buildah") and shutil.which("debootstrap")):
        pytest.fail("this needs root, buildah and debootstrap", pytrace=False)
    folder = tmp_path_factory.mktemp("image")
    try:
        yield Container(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def test_the_image_is_compiled_and_holds_no_compiler_or_source(container):
    assert "compiled with mypyc" in output_of(*container.command("tradehall", "--version"))
    leftovers = "command -v gcc; ls -d /source 2>/dev/null; true"
    assert output_of(*container.command("sh", "-c", leftovers)) == ""


def test_it_trades_as_its_own_user_and_its_journal_outlasts_a_restart(container, tmp_path):
    venue_file = write_venue(tmp_path, ann="", bob="")
    with container.serve(venue_file) as (server, address):
        assert set(server.uids()) == {USER_ID}
        with connect_blocking(address, **as_account("ann")) as ann:
            ann.sell(1, 100, "55.00")
            with connect_blocking(address, **as_account("bob")) as bob:
                assert bob.buy(1, 30, "55.00").filled_quantity == 30
    with (
        container.serve(venue_file) as (_, address),
        connect_blocking(address, **as_account("bob")) as bob,
    ):
        assert [position.net for position in bob.positions()] == [30]
