"""Real public clients, against a lenient port."""

import asyncio
import gzip
import platform
import re
import subprocess
from pathlib import Path

import pytest

from tests.server.gateway.fix.client import Fix, Received, limit, show
from tests.server.gateway.fix.dictionaries import VERSIONS, dictionary_path
from tests.support import PATIENCE_S, ServerProcess

TRADECLIENT = Path("/usr/share/doc/libquickfix-doc/examples/tradeclient/.libs/tradeclient.gz")


@pytest.fixture(scope="module")
def server():
    with ServerProcess("--fix-port", 0, "--fix-lenient") as server:
        yield server


async def test_asyncfix_follows_its_order_to_a_fill(server):
    asyncfix = pytest.importorskip("asyncfix")
    from asyncfix.protocol import FIXNewOrderSingle, FIXProtocol44, FOrdStatus

    order = FIXNewOrderSingle("a", "MYTICKER", "1", price=199, qty=3, ord_type="1", account="mine")
    statuses = asyncio.Queue()

    class Client(asyncfix.AsyncFIXClient):
        async def on_connect(self):
            await self.send_msg(asyncfix.FIXMessage(asyncfix.FMsg.LOGON, {98: 0, 108: 30}))

        async def on_logon(self, is_healthy):
            request = order.new_req()
            request[660], request[21994] = 12, "extra"
            await self.send_msg(request)

        async def on_message(self, report):
            order.process_execution_report(report)
            statuses.put_nowait(order.status)

    with Fix(server, "SELLER") as seller:
        seller.log_on()
        seller.ask("D", limit("s", "sell", 3, 100, "MYTICKER"))
        address = ("127.0.0.1", server.ports["fix"])
        client = Client(FIXProtocol44(), "TCLIENT", "TRADEHALL", asyncfix.Journaler(), *address)
        await client.connect()
        async with asyncio.timeout(PATIENCE_S):
            assert [await statuses.get() for _ in range(2)] == [FOrdStatus.NEW, FOrdStatus.FILLED]


def next_report(lines):
    """tradeclient prints from two threads, so its menu can come between "IN: " and the message."""
    text = next(line for line in lines if "IN: " in line).partition("IN: ")[2]
    while not (report := re.search("8=FIX[^\x01]*\x019=[0-9]+\x0135=8\x01.*\x01", text)):
        text = next(lines)
    return Received(field.split("=", 1) for field in report[0].split("\x01")[:-1])


@pytest.mark.skipif(not TRADECLIENT.exists(), reason="tradeclient comes with libquickfix-doc")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="its questions come in another order")
@pytest.mark.parametrize("version", VERSIONS)
def test_tradeclient_enters_replaces_and_cancels(server, tmp_path, version):
    program, name = tmp_path / "tradeclient", f"C{version[-1]}"
    program.write_bytes(gzip.decompress(TRADECLIENT.read_bytes()))
    program.chmod(0o700)
    (tmp_path / "settings").write_text(
        "[DEFAULT]\nConnectionType=initiator\nHeartBtInt=30\nFileStorePath=store\n"
        "StartTime=00:00:00\nEndTime=00:00:00\nSocketConnectHost=127.0.0.1\n"
        f"SocketConnectPort={server.ports['fix']}\nDataDictionary={dictionary_path(version)}\n"
        f"[SESSION]\nBeginString={version}\nSenderCompID={name}\nTargetCompID=TRADEHALL\n"
    )
    # Debian's x86 build asks for a constructor's arguments from the right, and then for the others.
    menu, header = VERSIONS.index(version) + 3, f"{name} TRADEHALL N Y"
    ids = "LNUX {}" if version == "FIX.4.2" else "{} LNUX"
    dialogues = [
        f"1 {menu} 2 3 {ids.format('a')} 10 1 5 {header}",
        f"3 {menu} 2 3 {ids.format('b a')} Y 6 N {header}",
        f"2 {menu} 3 {ids.format('c b')} 10 {header}",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    reports = []
    with subprocess.Popen([program, "settings"], cwd=tmp_path, **pipes) as process:
        try:
            next(line for line in process.stdout if "Logon - " in line)
            for dialogue in dialogues:
                print(dialogue, file=process.stdin, flush=True)
                reports.append(next_report(process.stdout))
        finally:
            process.kill()
    assert show(reports, 150, 54, 44) == [
        *("150=0 54=5 44=5.00", "150=5 54=5 44=6.00", "150=4 54=5 44=6.00")
    ]
