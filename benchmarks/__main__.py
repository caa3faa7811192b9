"""Runs Tradehall and its peers in turn on the same input, and prints medians and ratios."""

import argparse
import os
import platform
from pathlib import Path

from benchmarks import (
    backtest,
    binance,
    bystander,
    fix,
    fixture,
    flower,
    history,
    instructions,
    large_book,
    load_checks,
    market_data,
    matching,
    mixed,
    network,
    order_record,
    recovery,
    risk_desk,
    sdk,
)
from benchmarks.flows import load_flows
from tradehall_server.build import describe_build

PARTS = (
    *("matching", "instructions", "mixed", "tcp", "connections", "latency", "sdk", "subscribers"),
    *("flower", "book", "bystander", "recovery", "history", "fix", "fixture", "checks"),
    "record",
    "risk",
    "backtest",
    "binance",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("flows", nargs="*", type=Path, help="flow files (default: generated flows)")
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--disk", type=Path, help="a folder on the disk to journal to")
    parser.add_argument(
        "--against",
        type=Path,
        metavar="CHECKOUT",
        help="another checkout, installed in its .venv, whose instructions are counted too",
    )
    parser.add_argument("--peers", type=Path, metavar="PYTHON", help="has the other backtesters")
    arguments = parser.parse_args()
    runs, disk = arguments.runs, arguments.disk
    print(f"Tradehall {describe_build()}; Python {platform.python_version()}")
    print(f"{os.cpu_count()} cores, {platform.machine()}; medians of {runs} runs", flush=True)
    flows = load_flows(arguments.flows)
    parts = {
        "matching": lambda: [matching.in_process(flow, runs) for flow in flows],
        "instructions": lambda: instructions.instructions(flows, arguments.against),
        "mixed": lambda: mixed.mixed_flow(flows[0], runs),
        "record": lambda: order_record.order_record(flows[0], runs),
        "risk": lambda: risk_desk.risk_desk(flows[0], runs),
        "tcp": lambda: network.pipelined(flows[0], runs, disk),
        "connections": lambda: network.many_connections(runs),
        "checks": lambda: load_checks.load_checks(runs),
        "latency": lambda: network.round_trips(runs, disk),
        "sdk": lambda: sdk.sdk(flows[0], runs),
        "subscribers": lambda: market_data.market_data(flows[0], runs),
        "flower": lambda: flower.flower(runs),
        "book": lambda: large_book.large_books(flows[0], runs),
        "bystander": lambda: bystander.bystander(disk),
        "recovery": lambda: recovery.recovery(flows[0], runs),
        "history": lambda: history.history(flows[0], runs),
        "backtest": lambda: backtest.backtests(runs, arguments.peers),
        "binance": lambda: binance.binance(runs),
        "fixture": lambda: fixture.fixture(runs),
        "fix": lambda: fix.fix(flows[0], runs, disk),
    }
    for name in arguments.only or PARTS:
        parts[name]()


if __name__ == "__main__":
    main()
