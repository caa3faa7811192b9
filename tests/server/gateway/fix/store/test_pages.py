"""A session's rows are stored many to a note."""

import signal
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from tests.accounts import write_venue
from tests.server.gateway.fix.client import Fix, cancel, frame, limit, show
from tests.support import ServerProcess
from tradehall_server.gateway.fix.orders.order import Order
from tradehall_server.gateway.fix.orders.orders import Orders, orders_in
from tradehall_server.gateway.fix.store.notes import TRADING, Store, load
from tradehall_server.gateway.fix.store.packing import PageReader, PageWriter
from tradehall_server.gateway.fix.store.pages import Changes, Table


def test_every_field_of_an_order_comes_back():
    order, out = Order(2**62 + 1, "new\udcff", "é", "1"), PageWriter()
    order.former_ids = ("first", "second")
    fields = {
        **{
            "listing_id": 2**64 - 1,
            "exchange_id": 2,
            "leaves": 3,
            "filled": 4,
            "turnover": -(10**27),
        },
        **{"price": 0, "quantity": 7, "stop_price": None, "conditions": {111: "4", 18: "a"}},
        **{"account": None, "order_type": "2", "time_in_force": "6", "security_id": "48=1\x01"},
        **{"post_only": True, "is_waiting": False, "has_expired": True},
        **{"address": "57=desk\x01", "parties": "x" * 200},
    }
    for name, value in fields.items():
        setattr(order, name, value)
    order.write(out)
    names = {"order_id": order.order_id, "chain": order.chain, "symbol": "é", "side": "1"}
    (read,) = orders_in(out.finish())
    assert {name: getattr(read, name) for name in names | fields} == names | fields


@given(st.lists(st.tuples(st.sampled_from([0, 7, 8, 64, 150]), st.integers(0, 150))))
def test_bodies_that_are_alike_come_back(shapes):
    bodies = [(b"a" * changed_at + b"b").ljust(size, b"a")[:size] for size, changed_at in shapes]
    out = PageWriter()
    for body in bodies:
        out.body(body)
    page = PageReader(out.finish())
    assert ([page.body() for _ in bodies], page.has_more()) == (bodies, False)


def test_a_page_is_rewritten_only_for_a_change():
    table, notes = Table(Changes(lambda: None)), {}
    orders = [Order(number, "a", "1", "1") for number in range(130)]

    def end_turn(action, *numbers):
        for number in numbers:
            action(orders[number])
        notes.update(changed := table.take_changed())
        kept = [order for page in notes.values() if page for order in orders_in(page)]
        return len(changed), [order.order_id for order in kept]

    assert end_turn(table.save, *range(130), 0) == (2, [*range(130)])
    assert end_turn(table.save) == (0, [*range(130)])
    assert end_turn(table.delete, 128) == (1, [*range(128), 129])
    assert end_turn(table.delete, *range(130)) == (2, [])


def test_the_finished_orders_of_version_2_move_to_pages_of_their_own():
    page, flushes = PageWriter(), []
    for order_id, (name, leaves) in enumerate([("a", 0), ("b", 0), ("b", 5), ("a", 0)], 1):
        order = Order(order_id, name, "1", "1")
        order.leaves = leaves
        order.write(page)
    notes = {"fix/version": b"2", "fix/ann/order/1": page.finish()}
    venue = SimpleNamespace(committer=True, before_flush=flushes.append, put_note=notes.__setitem__)
    venue.machine = SimpleNamespace(notes=notes)
    for changes in (1, 0):
        orders = Orders(Store(venue, "ann", TRADING), load(notes)["ann"], 10)
        assert [orders.named(name).order_id for name in "ab"] == [4, 3]
        assert (orders.get(2).cl_ord_id, orders.done_count, len(flushes)) == ("b", 3, changes)
        while flushes:
            flushes.pop()()
    assert [order.order_id for order in orders_in(notes["fix/ann/order/1"])] == [3]


def test_a_burst_past_the_window_resumes_twice(tmp_path):
    venue = write_venue(tmp_path, ann="")
    flags = ("--venue", venue, "--data-dir", tmp_path / "data", "--retained-messages", 20)
    with ServerProcess("--fix-port", 0, *flags) as server, Fix(server) as fix:
        fix.log_on("ann")
        orders = [limit(name, "buy", name % 2, 1) for name in range(100)]  # half are refused
        fix.socket.sendall(b"".join(frame(fix.content("D", order)) for order in orders))
        fix.drain()
        server.stop(signal.SIGKILL)
    for kept, answer in ((range(80, 100), "35=8 39=4"), ([*range(82, 100)], "35=9 39=4")):
        with (
            ServerProcess("--fix-port", 0, *flags) as server,
            Fix(server, number=fix.number) as fix,
        ):
            fix.log_on("ann")
            resent = [each[11] for each in fix.ask("2", "7=1|16=101") if each[35] == "8"]
            assert resent == [str(name) for name in kept]
            assert show(fix.ask("F", cancel(f"c{len(kept)}", 1)), 35, 39) == [answer]
            server.stop(signal.SIGKILL)
