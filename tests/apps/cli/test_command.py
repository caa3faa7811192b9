"""The command itself, `serve`'s flags, and `account`."""

import os
import pty
import socket
import ssl
import subprocess
import sys

import pytest
import structlog

from tests.certificates import make_certificate
from tests.support import COMMAND, ServerProcess, tradehall
from tests.wire import Wire, brief, buy
from tradehall_apps.cli.main import COMMANDS
from tradehall_protocol import Logon, LogonAccepted
from tradehall_server.build import is_compiled
from tradehall_server.server import warn_if_exposed
from tradehall_server.testing import start_venue


def test_the_version_says_how_it_was_built():
    assert ("compiled with mypyc" in tradehall("--version").stdout) == is_compiled()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert tradehall(name, "--help").stdout.startswith(f"usage: tradehall {name}")


@pytest.mark.parametrize("command", [[], ["flower"], ["messagebook"], ["feed"]])
def test_help_and_the_file_commands_import_no_server(command):
    arguments = [sys.executable, "-X", "importtime", *COMMAND[1:], *command, "--help"]
    imports = subprocess.run(arguments, capture_output=True, text=True).stderr
    names = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "argparse" in names
    assert not names & {"asyncio", "uvloop", "structlog", "aiohttp", "prompt_toolkit", "tqdm"}


def test_flags_come_from_the_environment_unless_given():
    environment = os.environ | {"TRADEHALL_MAX_BUY": "5", "TRADEHALL_RISK_ONLY": "yes"}
    for flags, answer in [((), "refused #1"), (("--max-buy", 6), "ok #1")]:
        with ServerProcess(*flags, env=environment) as server, Wire(server.port) as wire:
            assert brief(wire.ask(buy(1, 6, 1))) == [answer]
    wrong = tradehall("serve", env=os.environ | {"TRADEHALL_PORT": "http"})
    assert wrong.stderr == "tradehall: TRADEHALL_PORT: 'http' is not a whole number\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--venue", "missing.toml"], "missing.toml: No such file"),
        (["--max-buy", "-1"], "--max-buy"),
        (["--tls-cert", __file__], "not a PEM certificate"),
        (["--data-dir", __file__], "cannot open the journal"),
        (["--shard", "east"], "has no east"),
    ],
)
def test_a_bad_flag_is_named(flags, cause):
    done = tradehall("serve", "--port", 0, *flags)
    assert done.returncode != 0
    assert cause in done.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(RuntimeError, match=f"127.0.0.1:{port}: Address already in use"):
            start_venue("--port", port).__enter__()


def test_the_log_is_readable_on_a_terminal():
    terminal, device = pty.openpty()
    with subprocess.Popen([*COMMAND, "serve", "--port", "0"], stderr=device) as process:
        first_line = os.read(terminal, 1000).decode()
        process.terminate()
    os.close(terminal), os.close(device)
    assert "serving" in first_line
    assert not first_line.startswith("{")


def test_binding_beyond_loopback_without_accounts_warns():
    with structlog.testing.capture_logs() as logged:
        warn_if_exposed(["127.0.0.1", "::1"], require_logon=False)
        warn_if_exposed(["::"], require_logon=True)
        warn_if_exposed(["0.0.0.0"], require_logon=False)
    assert [(entry["log_level"], entry["host"]) for entry in logged] == [("warning", "0.0.0.0")]


def test_an_added_account_logs_on_under_tls_and_the_file_holds_only_a_hash(tmp_path):
    venue = tmp_path / "venue.toml"
    token = tradehall("account", "add", "ann", "--venue", venue).stdout.strip()
    assert token not in venue.read_text()
    for name, cause in [("ann", "already"), ("a.b", "not a name")]:
        assert cause in tradehall("account", "add", name, "--venue", venue).stderr
    certificate, key = make_certificate(tmp_path)
    trust = ssl.create_default_context(cafile=certificate)
    flags = ("--venue", venue, "--tls-cert", certificate, "--tls-key", key, "--feed-port", 0)
    with ServerProcess(*flags) as server, Wire(server.port, tls=trust) as wire:
        assert isinstance(wire.ask(Logon("ann", token), buy(1, 1, 1))[0], LogonAccepted)
        feed = ["feed", "--connect", f"127.0.0.1:{server.ports['feed']}", "--tls-ca", certificate]
        with subprocess.Popen([*COMMAND, *feed], stdout=subprocess.PIPE, text=True) as reader:
            first_line = reader.stdout.readline()
            reader.terminate()
            assert (first_line.split()[:4], reader.wait()) == (["quote", "1", "bid", "0.0001"], 0)


def test_a_character_that_the_terminal_lacks_is_escaped():
    done = tradehall("admin", "--help", env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert "KEY=VALUE\\u2026" in done.stdout
