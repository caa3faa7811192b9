import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.apps.history.recordings import MESSAGES
from tests.support import ROOT, tradehall
from tradehall_apps.cli.main import main

BOTS = Path(__file__).with_name("bots.py")


def test_two_processes_give_the_same_bytes():
    runs = []
    for hash_seed in "12":
        done = tradehall(
            *("backtest", f"{BOTS}:noise:8", f"fast={BOTS}:noise", "--duration=10s", "--json"),
            *("--latency-ms=uniform:2,9", "--latency-ms=fast=1", "--report=report.html"),
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
        )
        assert done.stderr == ""
        runs.append((done.stdout, Path("report.html").read_text()))
    assert runs[0] == runs[1]
    traders = json.loads(runs[0][0])["traders"]
    assert list(traders) == ["noise", *(f"noise-{n}" for n in range(2, 9)), "fast"]
    assert {"fills", "volume", "profit", "fees", "max_drawdown"} <= traders["fast"].keys()
    assert re.findall("<b>(.*?)</b>", runs[0][1])[:3] == ["Equity", "Price and fills", "Position"]
    assert not re.search("<script|src=|href=|url\\(", runs[0][1])


@pytest.mark.parametrize(
    ("source", "word", "told"),
    [
        ("", "missing.py:maker", "there is no file missing.py"),
        ("", "bot.py", "does not name a bot"),
        ("", "bot.py:maker", "has no function maker"),
        ("", "no_such.module:maker", "neither a .py file nor a module"),
        ("import no_such", "bot.py:maker", r"cannot be loaded:\nTraceback.*\n.*bot.py\", line 1"),
        (
            "async def maker(client):\n    print('a word')\n    await client.sleep(61)\n    [][0]",
            "bot.py:maker",
            r"maker raised at 2024-03-08T14:31:01.*\nTraceback.*\n.*bot.py\", line 4",
        ),
    ],
)
def test_a_failure_is_told_and_leaves_no_report(source, word, told, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("bot.py").write_text(source)
    assert main(["backtest", word, f"--history={MESSAGES}", "--json", "--report=r.html"]) == 1
    out, err = capsys.readouterr()
    assert (out, bool(re.search(told, err))) == ("", True), err
    assert not Path("r.html").exists()


def test_the_how_to():
    page = (ROOT / "docs/how-to/trade-against-history.md").read_text()
    Path("examples").symlink_to(ROOT / "examples")
    bot, command, output, study = re.findall(r"```(?:sh|python|text)\n(.*?)```", page, re.DOTALL)
    assert bot in (ROOT / "examples/bot.py").read_text()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join(["examples", *sys.path]),
    }
    options = {"env": environment, "text": True}
    assert subprocess.check_output(command, shell=True, **options) == output
    # Five minutes stand in for the hour.
    Path("study.py").write_text(study.replace("history=", "duration='5m', history="))
    assert subprocess.check_output([sys.executable, "study.py"], **options).count("'size'") == 4
