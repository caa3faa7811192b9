"""Times `tradehall flower`, whole process, beside a plain copy of its input through `csv`."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness.processes import COMMAND
from benchmarks.report import heading, line, median_of_turns
from tradehall_apps.flower.terms import FLOWERS

ORDERS = 1_000_000
COPY_THROUGH_CSV = """
import csv, sys
with open(sys.argv[1], newline="") as source, open(sys.argv[2], "w", newline="") as copy:
    csv.writer(copy).writerows(csv.reader(source))
"""


def write_orders(path: Path, count: int, seed: int = 1) -> None:
    """Five flowers, both sides, every valid size, and prices from 45.00 to 55.00, all evenly."""
    chance = random.Random(seed)
    with path.open("w") as file:
        file.write("Client Order ID,Instrument,Side,Quantity,Price\n")
        for number in range(count):
            flower, side = chance.choice(FLOWERS), chance.randint(1, 2)
            quantity, cents = chance.randint(1, 100) * 10, chance.randint(4500, 5500)
            file.write(f"c{number % 10**6},{flower},{side},{quantity},{cents / 100:.2f}\n")


def time_s(command: list[str | Path], output: Path) -> float:
    output.unlink(missing_ok=True)
    started = time.perf_counter()
    subprocess.run([*command, output], check=True, capture_output=True)
    return time.perf_counter() - started


def check_report(report: Path, count: int) -> None:
    """Every order must have been answered, and as much bought as sold."""
    answered = set()
    traded = {"1": 0, "2": 0}
    with report.open() as file:
        next(file)
        for row in file:
            order_id, _, _, side, status, quantity, _ = row.split(",", 6)
            if status != "Rejected":
                answered.add(order_id)
            if status.endswith("Fill"):
                traded[side] += int(quantity)
    if len(answered) != count or traded["1"] != traded["2"]:
        sys.exit(f"wrong report: {len(answered):,} of {count:,} orders accepted, traded {traded}")


def flower(runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        orders, tenth, output = (Path(folder, name) for name in ("in.csv", "tenth.csv", "out.csv"))
        write_orders(orders, ORDERS)
        write_orders(tenth, ORDERS // 10)
        seconds = median_of_turns(
            runs,
            copy=lambda: time_s([sys.executable, "-c", COPY_THROUGH_CSV, orders], output),
            tenth=lambda: time_s([*COMMAND, "flower", tenth, "-o"], output),
            whole=lambda: time_s([*COMMAND, "flower", orders, "-o"], output),
        )
        check_report(output, ORDERS)
    copy_s, tenth_s, whole_s = seconds.values()
    heading(f"tradehall flower, {ORDERS:,} orders, whole process")
    line("copying through csv.reader and csv.writer", f"{copy_s:.2f} s")
    line("tradehall flower", f"{whole_s:.2f} s", f"{whole_s / copy_s:.2f} x the copy")
    line("a tenth of the orders", f"{tenth_s:.2f} s", f"the whole takes {whole_s / tenth_s:.1f} x")
