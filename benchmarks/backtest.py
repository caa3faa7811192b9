"""Times a maker's backtest beside the bare exact replay, NautilusTrader and hftbacktest."""

import json
import random
import resource
import runpy
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import databento_dbn as dbn
import zstandard

from benchmarks.backtesters.ours import maker
from benchmarks.harness.processes import ROOT, tradehall
from benchmarks.report import heading, line, median_of_turns
from tradehall_apps.backtest import backtest

ESH4 = ROOT.parent / "shared/data/history/esh4-glbx-mdp3-20231225.mbo.dbn.zst"
SCRIPTS = Path(__file__).with_name("backtesters")
PEERS = {"NautilusTrader": "with_nautilus.py", "hftbacktest": "with_hftbacktest.py"}
DAY_EVENTS, DAY_S = 300_000, 23_400
DAY_START_NS = 1_709_908_200 * 10**9
LATENCY_MS = 5


def write_day(path: Path) -> None:
    """A stock's day, as CME would tell it: an order that loses only a part is modified."""
    samples = SimpleNamespace(**runpy.run_path(str(ROOT / "examples/history/make_samples.py")))
    market, chance, records = samples.Market(5, 500_0000), random.Random(6), []

    def write(time_ns, action, order_id, size, price, side, flags=0):
        codes = (dbn.Action(action), dbn.Side.BID if side == samples.BUY else dbn.Side.ASK)
        terms = (order_id, price * 10**5, size)
        records.append(bytes(dbn.MBOMsg(1, 1, time_ns, *terms, *codes, time_ns, flags=flags)))

    for order_id, (side, price, size) in market.orders.items():
        write(DAY_START_NS, "A", order_id, size, price, side, dbn.F_LAST)
    for offset_ns in sorted(chance.randrange(DAY_S * 10**9) for _ in range(DAY_EVENTS)):
        time_ns, (kind, order_id, size, price, side) = DAY_START_NS + offset_ns, market.step()
        if kind == samples.EXECUTE:
            write(time_ns, "T", 0, size, price, -side)
            write(time_ns, "F", order_id, size, price, side)
        if kind != samples.EXECUTE_HIDDEN:
            left = market.orders.get(order_id)
            action = "A" if kind == samples.ADD else "M" if left else "C"
            write(time_ns, action, order_id, left[2] if left else size, price, side, dbn.F_LAST)
    day = SimpleNamespace(symbol="1", start_date=date(2024, 3, 8), end_date=date(2024, 3, 9))
    mappings = [SimpleNamespace(raw_symbol="STOCK", intervals=[day])]
    types = (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBO)
    head = dbn.Metadata("GLBX.MDP3", DAY_START_NS, *types, symbols=["STOCK"], mappings=mappings)
    path.write_bytes(zstandard.compress(head.encode() + b"".join(records)))


def cpu_s_of(*arguments: str | Path) -> float:
    """Of the whole process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    tradehall(*arguments, check=True, timeout=600)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def orders_filled(fills) -> set[tuple[int, str, float]]:
    """Each is known by the second in which it was sent, since it rests until 5 ms into the next."""
    return {
        (int(time_ns - 2 * LATENCY_MS * 10**6) // 10**9, side, round(price, 2))
        for time_ns, side, price in fills
    }


def compare(title: str, path: Path, tick: str, runs: int, peers: Path | None) -> None:
    bot = ("backtest", f"{SCRIPTS / 'ours.py'}:maker", f"--latency-ms={LATENCY_MS}", "--history")
    replay_s, ours_s = median_of_turns(
        runs, replay=lambda: cpu_s_of("replay", "--exact", path), ours=lambda: cpu_s_of(*bot, path)
    ).values()
    result = backtest(maker, history=path, latency_ms=LATENCY_MS, progress=False)
    ours = orders_filled((f.time.timestamp() * 1e9, f.side, f.price) for f in result.fills)
    if not ours:
        sys.exit("the maker had no fills")
    heading(f"a maker that requotes each second, on {title}; processor time")
    line("tradehall replay --exact", f"{replay_s:.2f} s")
    ratio = f"{ours_s / replay_s:.1f} x the replay"
    line("tradehall backtest", f"{ours_s:.2f} s", ratio, f"{len(ours):,} fills")
    for name, script in PEERS.items():
        if peers is None:
            line(name, "skipped", "--peers names a Python that has it")
            continue
        command = [peers, "-P", SCRIPTS / script, path, tick, f"{result.start.timestamp():.0f}"]
        answer = json.loads(subprocess.check_output(command).splitlines()[-1])
        theirs, ratio = orders_filled(answer["fills"]), f"{answer['cpu_s'] / ours_s:.2f} x ours"
        fills = f"{len(theirs):,} fills, of which {len(theirs & ours):,} are ours too"
        line(name, f"{answer['cpu_s']:.2f} s", ratio, fills)


def backtests(runs: int, peers: Path | None) -> None:
    if ESH4.exists():
        compare("an hour of ESH4", ESH4, "0.25", runs, peers)
    with tempfile.TemporaryDirectory() as folder:
        write_day(day := Path(folder, "day.mbo.dbn.zst"))
        compare(f"a generated day of {DAY_EVENTS:,} events", day, "0.01", runs, peers)
