"""What is remembered, within its limit, and that a snapshot holds all of it."""

import gc
from collections import Counter
from dataclasses import replace
from random import Random
from unittest.mock import Mock

import pytest

from benchmarks.harness.venue import open_venue
from tests.server.core.trading_day import BracketDay
from tests.server.journal.random_commands import act
from tradehall_protocol import (
    AmendOrder,
    BracketOrder,
    DeleteOrder,
    MassCancel,
    NewOrder,
    OrderState,
    Port,
    Side,
    Status,
)
from tradehall_server.core.records import history as history_module
from tradehall_server.core.records import recorder, rows, search
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import NO_LIMITS, RULES_VERSION
from tradehall_server.engine.state.commands import Bust, FinishJobs, LoadFile
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.venue.order_queries import Search

LIMIT = 600


@pytest.fixture
def venue():
    venue = open_venue(accounts={"ann": NO_LIMITS, "bob": NO_LIMITS}, retained_order_events=LIMIT)
    yield venue
    venue.exchange.close()


def enter_and_cancel(channel, order_ids):
    for order_id in order_ids:
        channel.request(NewOrder(1, order_id, 1, 5, Side.BUY), f"id {order_id}")
        channel.request(DeleteOrder(order_id))


def all_orders(venue, **filters):
    orders, cursor = venue.orders.orders(Search(**filters))
    while cursor:
        more, cursor = venue.orders.orders(Search(**filters), cursor)
        orders += more
    return orders


def test_a_busy_trader_forgets_only_its_own_oldest_and_never_an_open_order(venue):
    ann, bob = venue.account_channel("ann"), venue.account_channel("bob")
    enter_and_cancel(ann, range(100))
    bob.request(NewOrder(1, 5000, 1, 4, Side.BUY))
    enter_and_cancel(bob, range(2000))
    bobs_id = bob.trader.trader_id
    assert len(all_orders(venue, trader_id=ann.trader.trader_id)) == 100
    oldest, *finished = (each.order_id for each in all_orders(venue, trader_id=bobs_id))
    assert oldest == 5000
    assert 400 < len(finished) <= LIMIT - 100
    assert finished == list(range(2000 - len(finished), 2000))
    assert venue.orders.by_client_id(bobs_id, "id 0") is None
    bob.request(DeleteOrder(5000))
    enter_and_cancel(bob, range(100))
    assert all_orders(venue, order_id=5000)[0].state is OrderState.CANCELLED


def test_an_order_with_more_fills_than_the_limit_keeps_its_totals(venue):
    ann, bob = venue.account_channel("ann"), venue.account_channel("bob")
    ann.request(NewOrder(1, 1, 5000, 10**17, Side.BUY))
    for _ in range(1000):
        bob.request(NewOrder(1, 1, 1, 10**17, Side.SELL))
    order = venue.orders.order(1)
    assert (order.filled_quantity, order.filled_value, order.has_all_events) == (
        1000,
        10**20,
        False,
    )
    assert venue.exchange.recorder.size <= LIMIT
    state = dump_state(venue.machine)
    assert dump_state(load_state(state)) == state


def test_open_orders_do_not_keep_the_forgotten_ones_between_them_in_the_index(venue):
    ann = venue.account_channel("ann")
    for first in range(0, 2000, 100):
        ann.request(NewOrder(1, 5000 + first, 1, 4, Side.BUY))
        enter_and_cancel(ann, range(first, first + 100))
    history = ann.trader.history
    assert len(history._numbers) < 2 * LIMIT
    assert sum(len(page.records) for page in history._index.pages) < 2 * LIMIT
    ann.request(MassCancel(1, 1))
    assert [venue.orders.order(1 + n * 101).order_id for n in range(20)] == [
        *range(5000, 7000, 100)
    ]


def test_a_bust_keeps_a_finished_order_until_the_bust_is_forgotten(venue):
    ann, bob = venue.account_channel("ann"), venue.account_channel("bob")
    ann.request(NewOrder(1, 9000, 10, 7, Side.SELL), "sold")
    for quantity in (4, 6):
        bob.request(NewOrder(1, 1, quantity, 7, Side.BUY))
    enter_and_cancel(ann, range(300))
    venue.execute(Bust(1))
    events = venue.orders.events(venue.orders.order(1))
    assert [(each.quantity, each.is_busted) for each in events[1:]] == [
        *((4, True), (6, False), (4, False))
    ]
    enter_and_cancel(ann, range(400))
    order = venue.orders.by_client_id(ann.trader.trader_id, "sold")
    assert (order.filled_quantity, order.busted_quantity, order.has_all_events) == (6, 4, False)
    assert [each.status for each in venue.orders.events(order)] == [Status.NEW, Status.BUSTED]
    state = dump_state(venue.machine)
    assert dump_state(load_state(state)) == state
    enter_and_cancel(ann, range(300))
    assert venue.orders.order(1) is venue.orders.by_client_id(ann.trader.trader_id, "sold") is None


def test_only_so_many_departed_guests_are_remembered(venue):
    for _ in range(recorder.MAX_DEPARTED_GUESTS + 5):
        guest = venue.guest_channel(ReportSink(), port=Port.WEB)
        enter_and_cancel(guest, [1])
        venue.leave(guest.trader)
    assert len(venue.exchange.recorder.histories) == recorder.MAX_DEPARTED_GUESTS
    assert venue.exchange.recorder.size == len(all_orders(venue)) <= LIMIT


def test_one_call_looks_at_few_records_however_many_there_are():
    venue = open_venue(accounts={"ann": NO_LIMITS})
    ann = venue.account_channel("ann")
    for order_id in range(search.MOST_LOOKS + 10):
        ann.request(NewOrder(1, order_id, 0, 5, Side.BUY))
    wanted = Search(order_id=3, newest_first=True)
    nothing, cursor = venue.orders.orders(wanted)
    (found,), end = venue.orders.orders(wanted, cursor)
    assert (nothing, found.order_id, end) == ([], 3, 0)


@pytest.mark.parametrize("port", [Port.FIX, Port.BINANCE])  # indexed at the search, or at once
def test_a_change_may_rename_an_order_and_a_refused_copy_does_not_hide_it(venue, port):
    ann = venue.account_channel("ann", port=port)
    ann.request(NewOrder(1, 1, 1, 5, Side.BUY), "first")
    ann.request(NewOrder(1, 1, 1, 5, Side.BUY), "first")
    ann.request(DeleteOrder(1), "second")
    for client_id in ("first", "second"):
        order = venue.orders.by_client_id(ann.trader.trader_id, client_id)
        assert (order.exchange_order_id, order.port) == (1, port)


def amended_and_filled(venue, fills):
    """Ann's order bore the id "second" only for a while, before its fills."""
    ann, bob = venue.account_channel("ann", port=Port.FIX), venue.account_channel("bob")
    ann.request(NewOrder(1, 5000, 1000, 5, Side.BUY), "first")
    ann.request(AmendOrder(5000, total_quantity=999), "second")
    ann.request(AmendOrder(5000, total_quantity=998), "third")
    for _ in range(fills):
        bob.request(NewOrder(1, 1, 1, 5, Side.SELL))
    return ann, Search(ann.trader.trader_id, client_id="second")


def test_an_id_that_an_order_bore_for_a_while_is_forgotten_with_its_event(venue):
    ann, wanted = amended_and_filled(venue, 40)
    assert len(venue.orders.fills(wanted).rows) == 40
    assert [each.order_id for each in venue.orders.orders(wanted).rows] == [5000]
    for first in range(0, 600, 10):
        enter_and_cancel(ann, range(first, first + 10))
        assert bool(venue.orders.orders(wanted).rows) == (ann.trader.history.forgotten == 0)
    assert ann.trader.history.forgotten > 0


def test_a_search_by_client_id_walks_an_orders_events_once_for_all_its_fills(venue, monkeypatch):
    if not history_module.__file__.endswith(".py"):
        pytest.skip("compiled")
    _, wanted = amended_and_filled(venue, 40)
    previous_event = Mock(wraps=rows.previous_event)
    monkeypatch.setattr(history_module, "previous_event", previous_event)
    assert len(venue.orders.fills(wanted).rows) == 40
    assert previous_event.call_count == 42


def test_an_amend_counts_the_fills_from_before_an_upgrade():
    venue = open_venue(accounts={"ann": NO_LIMITS, "bob": NO_LIMITS}, version=2)
    ann, bob = venue.account_channel("ann"), venue.account_channel("bob")
    ann.request(NewOrder(1, 1, 100, 5, Side.BUY))
    for quantity in (10, 20, 40):
        bob.request(NewOrder(1, 1, quantity, 5, Side.SELL))
    venue.execute(Bust(1))
    from_snapshot = load_state(dump_state(venue.machine))
    upgrade = LoadFile(replace(venue.exchange.rules, version=RULES_VERSION), {}, False)
    venue.execute(upgrade)
    from_snapshot.apply(upgrade, venue.exchange.clock.now_ns)
    assert dump_state(from_snapshot) == dump_state(venue.machine)
    from_snapshot.exchange.close()

    ann.request(AmendOrder(1, total_quantity=80))
    order = venue.orders.order(1)
    assert (order.filled_quantity, order.filled_value, order.open_quantity) == (60, 300, 20)
    assert [each.open_quantity for each in venue.orders.events(order)] == [90, 70, 30, 20]
    venue.execute(Bust(2))
    ann.request(AmendOrder(1, total_quantity=80))
    order = venue.orders.order(1)
    assert (order.filled_quantity, order.open_quantity) == (40, 40)
    venue.exchange.close()


def test_compiled_records_are_hidden_from_the_garbage_collector(venue):
    if recorder.__file__.endswith(".py"):
        pytest.skip("interpreted")
    ann = venue.account_channel("ann")
    for order_id, side in enumerate(Side):
        ann.request(NewOrder(1, order_id, 1, 5, side))
    history = ann.trader.history
    record = history.find(1)
    assert not any(map(gc.is_tracked, (record, next(history.events(record)), record.origin)))


def test_each_order_of_a_bracket_has_its_own_client_id(venue):
    exits = {"profit_order_id": 2, "profit_price": 6, "loss_order_id": 3, "loss_stop_price": 4}
    bracket = BracketOrder(1, 1, 10, 5, Side.BUY, has_profit_exit=1, has_loss_exit=1, **exits)
    venue.account_channel("ann", port=Port.FIX).request(bracket, "entry", "loss", "profit")
    assert [(o.client_id, o.exit_order_id, o.entry_order_id) for o in all_orders(venue)] == [
        *(("entry", 2, None), ("profit", None, 1), ("loss", None, 1))
    ]


class Tally(ReportSink):
    def __init__(self):
        self.filled, self.value, self.open = Counter(), Counter(), {}

    def report(self, report):
        sign = {Status.FILL: 1, Status.PARTIAL_FILL: 1, Status.BUSTED: -1}.get(report.status, 0)
        order = report.exchange_id
        self.filled[order] += sign * report.quantity
        self.value[order] += sign * report.quantity * report.price
        self.open[order] = 0 if report.status == Status.CANCELLED else report.leaves
        assert report.filled == self.filled[order]


@pytest.mark.parametrize("seed", range(2, 5))
def test_records_agree_with_the_reports_of_a_random_day(seed, monkeypatch):
    monkeypatch.setattr("tests.server.journal.random_commands._random_directory_change", _nothing)
    venue, day, tally = open_venue(accounts={"ann": NO_LIMITS}), BracketDay(Random(seed)), Tally()
    venue.account_stream("ann").listeners.append(tally)
    for _ in range(400):
        act(venue, day)
    venue.execute(FinishJobs())
    orders = all_orders(venue, trader_id=1, from_exchange_order_id=1)
    assert sum(each.filled_quantity for each in orders) > 0
    for order in orders:
        key = order.exchange_order_id
        told = (tally.filled[key], tally.value[key], tally.open[key])
        assert (order.filled_quantity, order.filled_value, order.open_quantity) == told
    venue.exchange.close()


def _nothing(venue, day):
    return FinishJobs()
