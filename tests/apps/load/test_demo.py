import itertools
import re
import subprocess
from pathlib import Path

from tests.apps.cli.test_demo import FREE_PORTS
from tests.apps.load.gateways import load
from tests.support import COMMAND
from tradehall_client import connect

README = Path(__file__).parents[3] / "README.md"


async def test_the_readmes_example_is_accepted_by_the_demo():
    example = re.search(r"(?m)^tradehall load (--connect .*)", README.read_text())[1]
    command = [*COMMAND, "demo", *FREE_PORTS, "--no-auction", "--log-level", "error"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            welcome = "".join(itertools.takewhile(lambda line: "FIX" not in line, demo.stdout))
            address = re.search(r"trade --connect (\S+)", welcome)[1]
            async with connect(address) as client:
                book = await client.subscribe(1)
                while not (book.best_bid and book.best_ask):
                    await book.changed()
            flags = example.replace("127.0.0.1:7001", address).split()
            found = await load(*flags, "--duration", 0.2, "--window", 8000)
        finally:
            demo.kill()
    assert found["fills"] > 0
    assert list(found["rejects_by_reason"]) == ["unknown order id"]
    assert found["rejected"] < found["requests"] / 10
