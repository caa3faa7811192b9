import csv
from decimal import Decimal

import pytest

from tests.apps.flower.runs import HEADER, as_file, random_orders
from tests.support import OUTSIDE_DATA

TWO_ASKS = "aa13,Rose,2,100,55.00 aa14,Rose,2,100,45.00 "
TWO_ASKS_REST = "ord1,aa13,Rose,2,New,100,55.00 ord2,aa14,Rose,2,New,100,45.00 "
SWEEP = "aa13,Rose,1,100,55.00 aa14,Rose,1,100,65.00 aa15,Rose,2,300,1.00 "
SWEEP_REPORTS = """
    ord1,aa13,Rose,1,New,100,55.00    ord2,aa14,Rose,1,New,100,65.00
    ord3,aa15,Rose,2,PFill,100,65.00  ord2,aa14,Rose,1,Fill,100,65.00
    ord3,aa15,Rose,2,PFill,100,55.00  ord1,aa13,Rose,1,Fill,100,55.00
"""
WORKED_EXAMPLES = {
    "1, an order rests": ("aa13,Rose,2,100,55.00", "ord1,aa13,Rose,2,New,100,55.00"),
    "2, nothing crosses": (
        TWO_ASKS + "aa15,Rose,1,100,35.00",
        TWO_ASKS_REST + "ord3,aa15,Rose,1,New,100,35.00",
    ),
    "3, a fill": (
        TWO_ASKS + "aa15,Rose,1,100,45.00",
        TWO_ASKS_REST + "ord3,aa15,Rose,1,Fill,100,45.00 ord2,aa14,Rose,2,Fill,100,45.00",
    ),
    "4, a partial fill": (
        TWO_ASKS + "aa15,Rose,1,200,45.00",
        TWO_ASKS_REST + "ord3,aa15,Rose,1,PFill,100,45.00 ord2,aa14,Rose,2,Fill,100,45.00",
    ),
    "5, a sweep at the resting prices": (SWEEP, SWEEP_REPORTS),
    "6, the remainder trades at its own price": (
        SWEEP + "aa16,Rose,1,100,2.00",
        SWEEP_REPORTS + "ord4,aa16,Rose,1,Fill,100,1.00 ord3,aa15,Rose,2,Fill,100,1.00",
    ),
}


@pytest.mark.parametrize("name", WORKED_EXAMPLES)
def test_worked_example(flower, name):
    orders, reports = WORKED_EXAMPLES[name]
    assert flower(HEADER + "\n".join(orders.split())) == reports.split()


def test_worked_example_of_validations(flower):
    orders = """
        aa13,,1,100,55.00
        aa14,Rose,3,100,65.00
        aa15,Lavender,2,101,1.00
        aa16,Tulip,1,100,-1.00
        aa17,Orchid,1,1000,-1.00
    """
    assert flower(HEADER + orders) == [
        "ord1,aa13,,1,Rejected,100,55.00,Invalid instrument",
        "ord2,aa14,Rose,3,Rejected,100,65.00,Invalid side",
        "ord3,aa15,Lavender,2,Rejected,101,1.00,Invalid size",
        "ord4,aa16,Tulip,1,Rejected,100,-1.00,Invalid price",
        "ord5,aa17,Orchid,1,Rejected,1000,-1.00,Invalid price",
    ]


def naive_reports(orders):
    books = {}
    for number, (client_id, name, side, quantity, price) in enumerate(orders, 1):
        label, price, left = f"ord{number},{client_id},{name},{side}", Decimal(price), quantity
        if quantity > 1000:
            yield label, "Rejected", quantity, price
            continue
        sign = 1 if side == 1 else -1
        opposite = books.setdefault((name, -sign), [])
        opposite.sort(key=lambda resting: resting[0] * sign)
        while left and opposite and opposite[0][0] * sign <= price * sign:
            resting = opposite[0]
            traded = min(left, resting[1])
            left, resting[1] = left - traded, resting[1] - traded
            yield label, "PFill" if left else "Fill", traded, resting[0]
            yield resting[2], "PFill" if resting[1] else "Fill", traded, resting[0]
            if not resting[1]:
                opposite.pop(0)
        if left == quantity:
            yield label, "New", quantity, price
        if left:
            books.setdefault((name, sign), []).append([price, left, label])


def test_a_long_file_agrees_with_a_naive_matcher(flower):
    orders = random_orders(8000)
    rows = csv.reader(flower(as_file(orders)))
    reports = [(",".join(row[:4]), row[4], int(row[5]), Decimal(row[6])) for row in rows]
    assert reports == list(naive_reports(orders))


def essentials(client_id, status, quantity, price):
    status = {"1": "rejected", "reject": "rejected"}.get(status.lower(), status.lower())
    if status == "rejected":
        return client_id, status
    return client_id, status, int(quantity), Decimal(price)


def published_reports(path):
    header, *rows = [row for row in csv.reader(path.read_text().splitlines()) if len(row) > 2]
    names = [name.strip().lower() for name in header]
    places = [
        next(place for place, name in enumerate(names) if word in name)
        for word in ("cl", "status", "quantity", "price")
    ]
    return [essentials(*(row[place] for place in places)) for row in rows]


@pytest.mark.outside_data
def test_every_published_case_agrees(flower):
    published = sorted((OUTSIDE_DATA / "flower").glob("*/execution_rep.csv"))
    assert len(published) >= 8
    for path in published:
        rows = csv.reader(flower(path.with_name("orders.csv").read_bytes()))
        ours = [essentials(row[1], *row[4:7]) for row in rows]
        assert ours == published_reports(path), path.parent.name


@pytest.mark.outside_data
def test_the_published_file_of_missing_fields(flower):
    rows = flower((OUTSIDE_DATA / "flower/missing_fields/orders.csv").read_bytes())
    faults = ["client order ID", "instrument", "side", "size", "price", "instrument"]
    faults += ["size", "size", "size", "price"]
    assert [row.partition(",Invalid ")[2] for row in rows] == [*faults, ""]
