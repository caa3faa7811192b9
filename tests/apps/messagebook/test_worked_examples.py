import re

import pytest

from tests.support import OUTSIDE_DATA
from tradehall_apps.messagebook.message import Fault

OKAY = "Okay done."
IGNORED = " Message ignored."
NO_DELETE = "Delete Error: Order ID or Side or Quantity or Price mismatch."


def test_the_best_prices_after_each_message(run_book):
    steps = [
        ("A,100600,S,1,1081", "[1081,S,1][NAN]"),
        ("A,100601,B,9,1006", "[1081,S,1][1006,B,9]"),
        ("A,100602,B,30,981", "[1081,S,1][1006,B,9]"),
        ("A,100603,S,10,1056", "[1056,S,10][1006,B,9]"),
        ("A,100604,B,10,950", "[1056,S,10][1006,B,9]"),
        ("A,100605,S,2,1031", "[1031,S,2][1006,B,9]"),
        ("A,100606,B,1,1006", "[1031,S,2][1006,B,9,1]"),
        ("X,100604,B,10,950", "[1031,S,2][1006,B,9,1]"),
        ("A,100607,S,5,1031", "[1031,S,2,5][1006,B,9,1]"),
    ]
    assert run_book(message for message, _ in steps).order_book == [line for _, line in steps]


def test_trades_and_their_profit(run_book):
    steps = [
        ("A,1000,S,1,120", "[120,S,1][NAN]", "[120,S,1][NAN]", "0"),
        ("A,1001,S,4,115", "[115,S,4][NAN]", "[115,S,4][NAN]", "0"),
        ("A,1002,B,3,108", "[115,S,4][108,B,3]", "[115,S,4][108,B,3]", "0"),
        ("A,1003,S,5,105", "[105,S,5][108,B,3]", "[105,S,2][NAN]", "9"),
        ("A,1004,S,6,105", "[105,S,2,6][NAN]", "[105,S,2,6][NAN]", "0"),
        ("A,1005,B,5,110", "[105,S,2,6][110,B,5]", "[105,S,3][NAN]", "25"),
        ("A,1006,B,2,113", "[105,S,3][113,B,2]", "[105,S,1][NAN]", "16"),
        ("A,1007,B,6,118", "[105,S,1][118,B,6]", "[120,S,1][118,B,1]", "25"),
    ]
    books = run_book(step[0] for step in steps)
    assert books.log == [[str(number), *step, OKAY] for number, step in enumerate(steps, 1)]
    assert books.order_book == [step[2] for step in steps]
    assert books.total_row == ["", "", "", "TOTAL PROFIT", "75", ""]
    assert books.inventory == ["Sell 1 1000 1 120", "Buy 1 1007 1 118"]


def test_corrupted_messages(run_book):
    steps = [
        ("A,1001,S,10,100", OKAY),
        ("G,1002,S,12,110", "Invalid Action." + IGNORED),
        ("A,1003,H,15,120", "Invalid Side." + IGNORED),
        ("A,1004,B,-5,130", "Invalid Quantity." + IGNORED),
        ("X,1005,B,10,-20", "Invalid Price." + IGNORED),
        ("A, SALT, S, 10, 140", "Invalid Order ID." + IGNORED),
        ("M,1006,S,HI,140", "Invalid Quantity." + IGNORED),
        ("A,1007,B,25,BOY", "Invalid Price." + IGNORED),
        ("A,SALT,S,40,BOY", "Invalid Order ID. Invalid Price." + IGNORED),
        ("M,B002,S,-2,150", "Invalid Order ID. Invalid Quantity." + IGNORED),
        ("A,2001,S,10,100,R", "Invalid message length." + IGNORED),
        ("A,2002,S,10,100,R,S,T", "Invalid message length." + IGNORED),
        ("Q,2003,S,10,-50,F1", "Invalid Action. Invalid Price. Invalid message length." + IGNORED),
        ("A,5001,S,50,500", OKAY),
        ("A,5001,B,60,600", "Duplicate Order ID." + IGNORED),
        ("M,5002,S,80,800", "Modify Error: Order ID or Side mismatch."),
        ("A,8001,S,10,100", OKAY),
        ("X,8002,S,10,100", NO_DELETE),
        ("X,8001,B,10,100", NO_DELETE),
        ("X,8001,S,20,100", NO_DELETE),
        ("X,8001,S,10,200", NO_DELETE),
    ]
    books = run_book(message for message, _ in steps)
    assert books.remarks == [remark for _, remark in steps]
    assert books.order_book == ["[100,S,10][NAN]"] * 3 + ["[100,S,10,10][NAN]"] * 5
    assert [books.totals.faults[fault] for fault in Fault] == [2, 3, 1, 3, 4, 3, 1, 1, 4]
    assert (books.totals.messages, books.totals.faulty) == (21, 18)


def test_a_generated_book_with_modifies(run_book):
    books = run_book(
        """A,101,B,17,428 A,102,B,14,419 M,101,B,17,449 A,104,B,10,434 A,105,S,12,487
        M,105,S,19,487 X,102,B,14,419 A,108,B,12,498 A,109,S,11,453 A,110,S,10,487
        M,105,S,13,487 X,105,S,13,487 M,105,S,13,487 M,108,B,19,498 A,114,S,15,461
        A,115,S,17,412""".split()  # noqa: SIM905
    )
    assert books.order_book[10] == "[453,S,11][449,B,17]"
    assert books.totals.faults == {Fault.MODIFY_MISMATCH: 2}
    assert books.totals.profit == 12 * (498 - 487) + 17 * (449 - 412)
    assert books.inventory == [
        "Sell 1 109 11 453",
        "Sell 2 114 15 461",
        "Sell 3 110 10 487",
        "Buy 1 104 10 434",
    ]


@pytest.mark.outside_data
def test_the_original_programs_outputs(run_book):
    cases = sorted((OUTSIDE_DATA / "messagebook").glob("*/_MessageBook.txt"))
    assert cases
    for case in cases:
        books = run_book(case.read_bytes())
        assert books.order_book == case.with_name("_OrderBook.txt").read_text().splitlines()
        log = re.sub("Msg #| Transaction Profit = ", "", case.with_name("_LogBook.txt").read_text())
        _, *rows, total = log.splitlines()
        assert books.log == [row.split("\t") for row in rows]
        assert books.total_row[4] == total.split()[-1]
        if (inventory := case.with_name("_InventoryBook.txt")).exists():
            orders = re.findall(r"(Sell|Buy) \w+" + r"\D+(\d+)" * 4, inventory.read_text())
            assert books.inventory == [" ".join(order) for order in orders]
