"""Makes the recordings in this folder, of a market that never was: make_samples.py FOLDER"""

import argparse
import gzip
import itertools
import random
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

ADD, REDUCE, DELETE, EXECUTE, EXECUTE_HIDDEN = 1, 2, 3, 4, 5  # LOBSTER's types
BUY, SELL = 1, -1
CENT = 100
DEPTH = 5
DAY = date(2024, 3, 8)


class Market:
    """Orders gather around a value that wanders, and takers pick off those that it passes."""

    def __init__(self, seed, price):
        self.chance = random.Random(seed)
        self.value = price
        self.ids = itertools.count(1000)
        self.orders = {}  # side, price and size by id, oldest first
        for side, away in itertools.product((BUY, SELL), range(1, 9)):
            self.orders[next(self.ids)] = [side, price - side * away * CENT, 300]

    def levels(self, side):
        """The prices and sizes of one side, best first."""
        sizes = {}
        for its_side, price, size in self.orders.values():
            if its_side == side:
                sizes[price] = sizes.get(price, 0) + size
        return sorted(sizes.items(), reverse=side == BUY)

    def step(self):
        """One event, as its type, order id, size, price and side."""
        chance, orders = self.chance, self.orders
        self.value += chance.gauss(0, CENT)
        side, draw = chance.choice((BUY, SELL)), chance.random()
        queue = [key for key, order in orders.items() if order[0] == side]
        best = max(queue, key=lambda key: side * orders[key][1])
        if len(queue) > 3:
            if side * (orders[best][1] - self.value) > 0 or draw < 0.08:
                return self.take(EXECUTE, best, chance.choice((100, 300, 500)))
            if draw < 0.09:
                return EXECUTE_HIDDEN, 0, 100, orders[best][1] + side * CENT // 2, side
            if draw < 0.12:
                return self.take(REDUCE, chance.choice(queue), 50)
            if draw < len(queue) / 40:
                return self.take(DELETE, chance.choice(queue), 10**6)
        wanted = round(self.value / CENT - side * chance.randint(1, 15)) * CENT
        furthest = self.levels(-side)[0][0] - side * CENT
        price = min(wanted, furthest) if side == BUY else max(wanted, furthest)
        order_id, size = next(self.ids), chance.choice((100, 100, 200, 500))
        orders[order_id] = [side, price, size]
        return ADD, order_id, size, price, side

    def take(self, kind, order_id, most):
        side, price, size = self.orders[order_id]
        self.orders[order_id][2] -= most
        if size <= most:
            del self.orders[order_id]
            kind = DELETE if kind == REDUCE else kind
        return kind, order_id, min(size, most), price, side


def write_lobster(folder, rows):
    """An hour from 09:30. As in LOBSTER's own files, what happens deeper down is left out."""
    market, messages, books = Market(1, 50_0000), [], []

    def shown(side):
        return (market.levels(side) + [(-side * 9999999999, 0)] * DEPTH)[:DEPTH]

    def book_row():
        levels = zip(shown(SELL), shown(BUY), strict=True)
        return ",".join(str(cell) for ask, bid in levels for cell in (*ask, *bid))

    book = book_row()
    for seconds in sorted(market.chance.uniform(34200, 37800) for _ in range(rows)):
        before = book
        while True:
            event, book = market.step(), book_row()
            if book != before or event[0] == EXECUTE_HIDDEN:
                break
        messages.append(f"{seconds:.9f},{','.join(map(str, event))}\n")
        books.append(book + "\n")
    for kind, lines in (("message", messages), ("orderbook", books)):
        packed = gzip.compress("".join(lines).encode(), mtime=0)
        (folder / f"TULIP_{DAY}_{kind}_{DEPTH}.csv.gz").write_bytes(packed)


def write_dbn(folder, events):
    """Ten minutes of two instruments, after a snapshot of each."""
    import databento_dbn as dbn
    import zstandard

    markets = {101: Market(2, 20_0000), 102: Market(3, 75_0000)}
    start_ns = int(datetime(DAY.year, DAY.month, DAY.day, 14, 30, tzinfo=UTC).timestamp()) * 10**9
    sides = {BUY: dbn.Side.BID, SELL: dbn.Side.ASK}
    records = []

    def write(number, time_ns, action, order_id, size, price, side, flags=0):
        terms = {"order_id": order_id, "price": price * 10**5, "size": size, "side": sides[side]}
        times = {"ts_event": time_ns, "ts_recv": time_ns}
        action = dbn.Action(action)
        records.append(dbn.MBOMsg(1, number, action=action, flags=flags, **terms, **times))

    for number, market in markets.items():
        for order_id, (side, price, size) in market.orders.items():
            write(number, start_ns, "A", order_id, size, price, side, dbn.F_SNAPSHOT)
    chance = random.Random(4)
    for time_ns in sorted(start_ns + chance.randrange(600 * 10**9) for _ in range(events)):
        number = chance.choice(list(markets))
        kind, order_id, size, price, side = markets[number].step()
        if kind >= EXECUTE:
            flags = dbn.F_LAST if kind == EXECUTE_HIDDEN else 0
            write(number, time_ns, "T", 0, size, price, -side, flags)
        if kind == EXECUTE:
            write(number, time_ns, "F", order_id, size, price, side)
        if kind != EXECUTE_HIDDEN:
            action = "A" if kind == ADD else "C"
            write(number, time_ns, action, order_id, size, price, side, dbn.F_LAST)
    day = {"start_date": DAY, "end_date": date.fromordinal(DAY.toordinal() + 1)}
    names = {"LILY": "101", "IRIS": "102"}
    mappings = [
        SimpleNamespace(raw_symbol=name, intervals=[SimpleNamespace(symbol=number, **day)])
        for name, number in names.items()
    ]
    types = (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBO)
    metadata = dbn.Metadata("SAMPLE", start_ns, *types, symbols=list(names), mappings=mappings)
    data = metadata.encode() + b"".join(map(bytes, records))
    (folder / "flowers.mbo.dbn.zst").write_bytes(zstandard.compress(data, 19))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Makes sample recordings.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=4000, help="of the LOBSTER pair")
    arguments = parser.parse_args()
    write_lobster(arguments.folder, arguments.rows)
    write_dbn(arguments.folder, 1000)
