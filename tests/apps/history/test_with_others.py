"""A recording among other traders' orders, in the state machine."""

import random
from pathlib import Path

import pytest

from tests.apps.history.market import BUY, SELL, Market
from tests.apps.history.recordings import MESSAGES, ORDERBOOK, lobster, mbo
from tradehall_protocol import Phase
from tradehall_server.engine.state.commands import SetHalted


def test_what_is_taken_is_gone_and_later_changes_are_differences():
    market = Market(mbo("A A 1 200 10", "M A 1 300 10", "M A 1 50 10", "M A 1 80 11"))
    market.play_to(1)
    market.enter(BUY, 100, 10)
    for second, queue in ((2, [(1, 200)]), (3, []), (4, [(1, 30)])):
        market.play_to(second)
        assert market.queue_of(SELL) == queue


def test_a_taken_orders_execution_takes_what_is_next_at_that_price_or_better():
    adds = ("1,1,100,100000,-1", "1,2,40,100000,-1", "1,3,100,101000,-1")
    market = Market(lobster(*adds, "4,1,100,100000,-1", "4,2,40,100000,-1"))
    market.play_to(3)
    market.enter(BUY, 70, 10)
    market.play_to(5)
    assert market.tape() == [(1, 70, 10), (1, 30, 10), (2, 40, 10)]
    assert market.queue_of(SELL) == [(3, 100)]


def test_an_execution_first_fills_those_ahead_by_price_and_time():
    market = Market(lobster("1,1,50,100000,1", "1,2,100,100000,1", "4,2,100,100000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10)
    market.play_to(2)
    market.enter(BUY, 11, 10)
    market.enter(BUY, 20, 10.01)
    market.play_to(3)
    assert market.tape() == [("me", 20, 10.01), ("me", 10, 10), (2, 70, 10)]
    assert market.queue_of(BUY) == [(1, 50), ("me", 11)]


def test_an_add_trades_with_the_order_that_it_crosses():
    market = Market(lobster("1,1,50,90000,1", "1,2,100,100000,-1", "2,2,30,100000,-1"))
    market.play_to(1)
    market.enter(BUY, 40, 10.05)
    market.play_to(3)
    assert (market.tape(), market.queue_of(SELL)) == ([("me", 40, 10.05)], [(2, 30)])


def test_hidden_orders_and_icebergs_keep_their_priority():
    market = Market(lobster("1,9,1,90000,1", "1,1,100,100000,1", "4,1,50,100000,1"))
    market.play_to(1)
    market.enter(BUY, 30, 10, peak=10)
    market.enter(BUY, 5, 10, hidden=True)
    market.enter(BUY, 7, 10.01, hidden=True)
    market.play_to(3)
    assert market.tape() == [("me", 7, 10.01), ("me", 10, 10), (1, 33, 10)]


@pytest.mark.parametrize(("side", "direction", "letter"), [(BUY, 1, "A"), (SELL, -1, "B")])
def test_shown_size_ranks_ahead_of_a_hidden_execution(side, direction, letter):
    rows = ("1,1,100,90000,1", f"5,0,50,100000,{direction}")
    for file in (lobster(*rows), mbo("A B 1 100 9", f"T {letter} 0 50 10")):
        market, better = Market(file), 10 + direction / 100
        market.play_to(1)
        market.enter(side, 5, 10, hidden=True)
        market.enter(side, 10, 10)
        market.enter(side, 20, better)
        market.play_to(2)
        assert [each for each in market.tape() if each[0] == "me"] == [
            ("me", 20, better),
            ("me", 10, 10),
        ]


@pytest.mark.parametrize(("side", "sign"), [(BUY, 1), (SELL, -1)])
def test_a_stop_waits_for_the_end_of_a_recorded_sweep(side, sign):
    prices = {n: 50 + sign * n for n in (1, 2, 3, 5)}
    rows = [f"1,1,{n},10,{price}0000,{-sign}" for n, price in prices.items()]
    rows += [f"2,4,{n},10,{prices[n]}0000,{-sign}" for n in (1, 2, 3)]
    rows.insert(5, f"2,5,0,7,{prices[2]}0000,{-sign}")
    Path("sweep.csv").write_text("\n".join(rows))
    incoming, resting = ("B", "A") if side == BUY else ("A", "B")
    adds = ", ".join(f"A {resting} {n} 10 {price}" for n, price in prices.items())
    sweep = ", ".join(
        f"{action} {n} 10 {prices[n]} LAST"
        for n in (1, 2, 3)
        for action in (f"T {incoming}", f"F {resting}", f"C {resting}")
    )
    for file in ("sweep.csv", mbo(adds, sweep)):
        market = Market(file)
        market.play_to(1)
        market.enter(side, 5, 50 + sign * 9, stop_price=prices[1] * 10_000)
        market.play_to(2)
        assert market.tape() == [(n, 10, prices[n]) for n in (1, 2, 3)] + [(5, 5, prices[5])]


@pytest.mark.parametrize("flags", ["SNAPSHOT", "SNAPSHOT LAST"])
def test_a_snapshot_applies_only_its_differences(flags):
    stated = ("R N 0 0 0", "A B 1 8 50", "A B 6 3 50", "A B 3 10 48", "A A 2 15 51")
    market = Market(
        mbo(
            "A B 1 10 50, A A 2 10 51, A B 3 10 49, A A 4 10 52",
            ", ".join(f"{record} {flags}" for record in stated),
            "A B 1 7 50 SNAPSHOT",  # with no R, the others stay
            "R N 0 0 0 SNAPSHOT",
        )
    )
    market.play_to(1)
    market.enter(BUY, 5, 50)
    market.enter(BUY, 10, 51)
    market.play_to(3)
    assert market.queue_of(BUY) == [(1, 7), ("me", 5), (6, 3), (3, 10)]
    assert market.queue_of(SELL) == [(2, 5)]
    market.play_to(4)
    assert (market.queue_of(BUY), market.queue_of(SELL)) == ([("me", 5)], [])


@pytest.mark.parametrize("flag", ["TOB", "MBP"])
def test_a_levels_size_has_its_place_in_the_queue(flag):
    quotes = [f"A B 0 {size} 50 {flag}" for size in (10, 30, 18)]
    market = Market(mbo(*quotes[:2], f"T A 0 12 50, {quotes[2]}"))
    market.play_to(1)
    market.enter(BUY, 5, 50)
    market.play_to(3)
    assert [each[1] for each in market.tape() if each[0] == "me"] == [2]
    assert sum(size for name, size in market.queue_of(BUY) if name != "me") <= 20


def test_a_crossed_row_of_an_orderbook_file_is_a_call():
    Path("book.csv").write_text("520000,10,-9999999999,0\n520000,10,530000,5\n520000,10,0,0\n")
    market = Market(lobster("1,2,10,520000,-1", "1,3,5,530000,1", "3,3,5,530000,1"), "book.csv")
    market.play_to(2)
    assert (market.book.phase, market.queue_of(SELL)) == (Phase.CALL, [(2, 10)])
    market.play_to(3)
    assert (market.book.phase, market.tape()) == (Phase.CONTINUOUS, [])


@pytest.mark.parametrize("size", [100, 1000])
def test_others_behind_a_long_queue_are_found_in_linear_steps(size):
    rows = [f"1,1,{n},1,100000,1" for n in range(1, size + 1)] + [f"2,1,{size + 1},{size},100000,1"]
    Path("long.csv").write_text("\n".join([*rows, f"3,4,{size + 1},{size},100000,1"]))
    market = Market("long.csv")
    market.play_to(1)
    market.enter(BUY, size - 2, 10, peak=size // 2)
    for _ in range(size // 4):
        market.enter(BUY, 1, 10)
    market.play_to(2)
    market.enter(BUY, 1, 10)
    market.play_to(3)
    assert size <= market.machine.recording.others.passed_over <= 4 * size
    assert market.tape() == [
        ("me", size // 2, 10),
        *[("me", 1, 10)] * (size // 4),
        (size + 1, size // 4, 10),
    ]


def test_what_is_spared_never_takes_an_order_past_the_largest_quantity():
    market = Market(mbo(f"A B 1 {10**9} 10", f"T A 0 50 10, F B 1 50 10, M B 1 {10**9} 10"))
    market.play_to(1)
    market.enter(BUY, 50, 10.01)
    market.play_to(2)
    assert (market.tape(), market.queue_of(BUY)) == ([("me", 50, 10.01)], [(1, 10**9)])


def test_an_expired_order_never_trades():
    market = Market(lobster("1,1,100,100000,1", "4,1,50,100000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10.01, expires_ns=15 * 10**8)
    market.play_to(2)
    assert (market.tape(), market.queue_of(BUY)) == ([(1, 50, 10)], [(1, 50)])


def test_a_recorded_trade_triggers_a_stop():
    market = Market(lobster("1,1,100,100000,-1", "4,1,50,100000,-1"))
    market.play_to(1)
    market.enter(BUY, 10, 10, stop_price=100_000)
    market.play_to(2)
    assert market.tape() == [(1, 50, 10), (1, 10, 10)]


@pytest.mark.parametrize("by_operator", [False, True])
def test_a_recording_ends_no_halt_but_its_own(by_operator):
    rows = ("1,1,100,90000,1", "7,0,0,-1,-1", "1,2,10,100000,-1", "7,0,0,0,-1", "7,0,0,1,-1")
    market = Market(lobster(*rows, "4,1,30,90000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10)
    market.machine.apply(SetHalted(1, by_operator), 10**9)
    market.play_to(4)
    assert (market.book.halted, market.tape()) == (True, [])
    market.play_to(6)
    assert market.book.halted == by_operator
    assert market.book.volume == (0 if by_operator else 40)
    assert market.queue_of(BUY)[-1] == (1, 70)


def test_a_crossed_book_is_a_call_that_ends_at_the_recorded_price():
    opening = "T N 0 10 10.5, F N 1 10 10.5, F N 2 10 10.5, C B 1 10 12, C A 2 10 9"
    market = Market(mbo("A B 1 10 12", "A A 2 10 9", opening))
    market.play_to(2)
    market.enter(BUY, 4, 13)
    assert (market.book.phase, market.tape()) == (Phase.CALL, [])
    market.play_to(3)
    assert (market.book.phase, market.tape()) == (Phase.CONTINUOUS, [("me", 4, 10.5), (1, 6, 10.5)])
    assert market.book.shown_orders == 0


@pytest.mark.parametrize("orderbook", [None, ORDERBOOK])
def test_whatever_others_do_the_book_holds_no_more_than_the_recordings(orderbook):
    alone, market = Market(MESSAGES, orderbook), Market(MESSAGES, orderbook)
    chance, start = random.Random(1), market.queue.next_ns // 10**9
    for second in range(start, start + 900, 15):
        alone.play_to(second)
        market.play_to(second)
        bid, ask = market.book.bids.best_price(), market.book.asks.best_price()
        assert not ask or bid < ask
        for side in (BUY, SELL):
            recorded = {name for name, _ in market.queue_of(side)} - {"me"}
            assert recorded <= {name for name, _ in alone.queue_of(side)}
            price = (ask or bid) / 10_000 + chance.randint(-4, 4) / 100
            market.enter(side, chance.randint(1, 300), price)
    assert sum(resting == "me" for resting, _, _ in market.tape()) > 20
