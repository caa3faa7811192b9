"""Times `tradehall flower`, whole process, beside a plain copy of its input through `csv`.

Run it as `python -m benchmarks.flower`, with the build to be measured installed.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FLOWERS = ("Rose", "Lavender", "Lotus", "Tulip", "Orchid")
TRADEHALL = [sys.executable, "-m", "tradehall_server"]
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


def measure(folder: Path, count: int, runs: int) -> list[float]:
    """The medians of the copy, of the command on a tenth of the orders, and on them all."""
    orders, tenth, output = folder / "orders.csv", folder / "tenth.csv", folder / "output.csv"
    write_orders(orders, count)
    write_orders(tenth, count // 10)
    commands: list[list[str | Path]] = [
        [sys.executable, "-c", COPY_THROUGH_CSV, orders],
        [*TRADEHALL, "flower", tenth, "-o"],
        [*TRADEHALL, "flower", orders, "-o"],
    ]
    rounds = [[time_s(command, output) for command in commands] for _ in range(runs)]
    check_report(output, count)
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    subprocess.run([*TRADEHALL, "--version"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        copy_s, tenth_s, flower_s = measure(Path(folder), arguments.orders, arguments.runs)
    print(f"{arguments.orders:,} orders, median of {arguments.runs} runs, whole process")
    print(f"  csv.reader to csv.writer   {copy_s:7.3f} s")
    print(f"  tradehall flower           {flower_s:7.3f} s   {flower_s / copy_s:.2f} x the copy")
    print(f"  on a tenth of the orders   {tenth_s:7.3f} s")
    print(f"  ten times the input takes {flower_s / tenth_s:.1f} x as long, start-up included")


if __name__ == "__main__":
    main()
