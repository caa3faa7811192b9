"""What the Flower tests share: running the command, and orders that exercise all of it."""

import csv
import random
import re

from tradehall_apps.cli.main import main

HEADER = "Client Order ID,Instrument,Side,Quantity,Price\n"
FLOWERS = ("Rose", "Lavender", "Lotus", "Tulip", "Orchid")


def run_flower(folder, orders, *flags):
    """The report's rows, each checked for its width and then shorn of its time."""
    source, report = folder / "orders.csv", folder / "report.csv"
    source.write_bytes(orders if isinstance(orders, bytes) else orders.encode())
    assert main(["flower", str(source), "-o", str(report), *flags]) == 0
    lines = report.read_text().splitlines()
    assert {len(cells) for cells in csv.reader(lines)} == {9}
    return [re.fullmatch(r"(.*?),?,\d{8}-\d{6}\.\d{3}", line)[1] for line in lines[1:]]


def random_orders(count, seed=1):
    """Rows of cells. About one in eleven has a size that is refused."""
    chance = random.Random(seed)
    return [
        (
            f"c{number}",
            chance.choice(FLOWERS),
            chance.randint(1, 2),
            chance.randint(1, 110) * 10,
            f"{chance.randint(950_000, 1_050_000) / 10_000:.{chance.choice((2, 4))}f}",
        )
        for number in range(count)
    ]


def as_file(orders):
    return HEADER + "".join(",".join(map(str, cells)) + "\n" for cells in orders)
