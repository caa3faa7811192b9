import itertools
import os
import re
import signal
import socket
import subprocess

import pytest

from tests.server.web.web_support import open_console
from tests.support import COMMAND, PATIENCE_S, tradehall
from tradehall_client import connect

FREE_PORTS = ["--port", "0", "--feed-port", "0", "--fix-port", "0", "--http-port", "0"]


@pytest.fixture
def demo(request):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    flags = getattr(request, "param", ())
    with subprocess.Popen([*COMMAND, "demo", *FREE_PORTS, *flags], **pipes) as process:
        yield process
        process.kill()


async def test_the_demo_opens_in_a_call_can_be_joined_as_it_says_and_ends_cleanly(demo):
    welcome = ""
    while "FIX" not in welcome:
        welcome += demo.stdout.readline() or pytest.fail(demo.stderr.read())
    url = re.search(r"Console +(\S+)/", welcome)[1]
    trading, fix = re.search(r"SDK connects to (\S+), and FIX to \S+:(\d+)", welcome).groups()
    async with open_console(url) as console, connect(trading) as client:
        await console.until(lambda state: state["book"]["asks"])
        await client.buy("Rose", 10, "1000")
        state = await console.until(lambda state: state["indication"])
        assert (state["book"]["phase"], state["book"]["trades"]) == ("call", 0)
        assert 1 <= state["call_left_s"] <= 15
        assert (len(state["instruments"]), state["trader"]["limits"]["max_buy"]) == (5, 5000)
        admin = re.search(r"tradehall (admin .*)", welcome)[1]
        assert tradehall(*admin.split()).stdout.count("active") == 5
        socket.create_connection(("127.0.0.1", int(fix))).close()
        demo.send_signal(signal.SIGINT)
        _, log = demo.communicate(timeout=PATIENCE_S)
    assert demo.returncode == 0
    assert all('"level": "info"' in line for line in log.splitlines()), log


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = tradehall("demo", *FREE_PORTS, "--feed-port", port)
    assert done.returncode == 1
    assert f"cannot open the feed port on 127.0.0.1:{port}" in done.stderr


@pytest.mark.parametrize("demo", [("--pace", "10")], indirect=True)
async def test_the_call_ends_and_each_printed_command_runs_with_no_path_to_it(demo, tmp_path):
    lines = list(itertools.takewhile(lambda line: "FIX" not in line, demo.stdout))
    async with open_console(re.search(r"Console +(\S+)/", "".join(lines))[1]) as console:
        await console.until(lambda state: all(each["trades"] for each in state["instruments"]))
    commands = [line for line in lines if "--connect" in line or "--url" in line]
    assert len(commands) == 3
    for command in commands:
        with subprocess.Popen(
            ["/bin/sh", "-c", f"exec {command}"],
            cwd=tmp_path,
            env=os.environ | {"PATH": str(tmp_path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            process.stdin.write(b"instruments\n")
            process.stdin.close()
            assert process.stdout.readline(), command
            process.kill()
