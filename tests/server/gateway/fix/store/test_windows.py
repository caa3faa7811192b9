"""Bounds that take too much traffic to reach through a socket."""

from dataclasses import replace
from types import SimpleNamespace

from tests.server.gateway.fix.client import decode, frame
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_server.engine.state.commands import Bust
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.order import Order
from tradehall_server.gateway.fix.session import registry
from tradehall_server.gateway.fix.session.logon import Identity
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.store.pages import Changes, Table


def heartbeat(number):
    return Outgoing(number, "0", 0, b"")


def sender_with_limit(max_output_bytes, **rules):
    venue, written, drops = open_venue(**rules), bytearray(), []
    limits = SimpleNamespace(max_output_bytes=max_output_bytes)
    link = SimpleNamespace(
        entrance=venue,
        limits=limits,
        write=written.extend,
        drop=lambda _, cause: drops.append(cause),
    )
    link.output = SimpleNamespace(charge=lambda size: None)
    return Sender(link, "FIX.4.4", "US", "THEM"), venue, written, drops


def test_new_messages_wait_for_a_resend_to_end():
    sender, venue, written, _ = sender_with_limit(1000)
    steps = sender.resend(map(heartbeat, range(1, 700)))
    next(steps)
    sender.transmit(heartbeat(700))
    list(steps)
    venue.flush()
    data, offset, numbers = bytes(written), 0, []
    while offset < len(data):
        message, offset = cut(data, offset, 1000)
        numbers.append(message.number)
    assert numbers == list(range(1, 701))


def test_what_waits_behind_a_resend_is_bounded():
    sender, _, _, drops = sender_with_limit(100)
    sender.resend(iter([heartbeat(1)]))
    for number in (2, 3, 4):
        sender.transmit(heartbeat(number))
    assert drops == ["over 100 bytes of output are waiting behind a resend or a snapshot"]


def test_the_bust_of_a_forgotten_order_is_still_reported():
    sender, venue, written, _ = sender_with_limit(1000, retained_messages=1)
    blotter = Blotter(venue, venue.join(), {})
    blotter.session.sender = sender
    LocalClient(venue).ask(sell(1, 2, 10_000))
    for name in "ab":
        order = Order(blotter.new_order_id(), name, "1", "1")
        order.listing_id = order.quantity = order.leaves = 1
        blotter.orders.add(order)
        venue.submit(blotter.trader, buy(order.order_id, 1, 10_000))
    assert [name for name in "ab" if blotter.orders.named(name)] == ["b"]
    venue.execute(Bust(1))
    assert decode(bytes(written))[0][-1].show(150, 19, 32, 31) == "150=H 19=B1 32=1 31=1.00"


def test_anonymous_sessions_lose_their_records_first_and_then_their_numbers(monkeypatch):
    monkeypatch.setattr(registry, "MAX_REMEMBERED_SESSIONS", 2)
    monkeypatch.setattr(registry, "MAX_REMEMBERED_BYTES", 500)
    remembered = registry.Sessions(open_venue(), {})
    logon = cut(frame("35=A|34=2|49=ME"), 0, 99)[0]
    identities = [Identity(anonymous_comp_id=name) for name in "abc"]
    for identity in identities:
        blotter = remembered.open(identity, logon)
        blotter.session.send("8")
        remembered.close(identity, blotter)
    oldest, older, newest = (remembered.find(identity, logon) for identity in identities)
    assert oldest is None
    assert (older.session.kept_count, older.session.counters.next_out) == (0, 2)
    assert newest.session.kept_count == 1


def test_long_reports_and_orders_fill_their_windows_sooner():
    venue = open_venue(retained_messages=1000)
    blotter = Blotter(venue, venue.join(), {})
    for number in range(1000):
        order = Order(number, str(number), "1", "1")
        order.parties = "x" * 4096
        blotter.orders.add(order)
        blotter.orders.save(order)
        blotter.session.send_and_keep("8", b"x" * 4096)
    assert (blotter.session.kept_count, blotter.orders.done_count) == (256, 256)
    assert blotter.session.counters.last_forgotten == 744
    blotter.forget_history_beyond(0)
    assert blotter.history_bytes == blotter.open_bytes == 0


def test_anonymous_sessions_share_a_bound_and_each_keeps_its_part():
    venue = open_venue()
    venue.config = replace(
        venue.config, limits=replace(venue.config.limits, max_fix_history_bytes=100_000)
    )
    sessions = registry.Sessions(venue, {})
    modest, *greedy = blotters = [Blotter(venue, venue.join(), {}) for _ in range(10)]
    for blotter in blotters:
        for _ in range(5 if blotter is modest else 60):
            blotter.session.send_and_keep("8", b"x" * 1000)
    for blotter in (*greedy, *blotters):
        sessions.keep_within_share(blotter)
    assert modest.session.kept_count == 5
    assert 50_000 < sum(blotter.history_bytes for blotter in blotters) <= 100_000


def test_a_change_rewrites_little_however_long_the_orders_have_grown():
    table = Table(Changes(lambda: None))
    orders = [Order(number, str(number), "1", "1") for number in range(128)]
    for order in orders:
        table.save(order)
    for order in orders:
        order.parties = "x" * 1000
        table.save_longer(order, 1000, 1000)
    sizes = [len(page) for _, page in table.take_changed()]
    assert max(sizes) < 10_000
    assert 128_000 < sum(sizes) < 135_000


def test_history_can_be_shed_during_a_renumbering():
    venue = open_venue()
    blotter = Blotter(venue, venue.join(), {})
    blotter.session.send_and_keep("8", b"undelivered")
    blotter.session.renumber()
    blotter.session.send_and_keep("8", b"queued")
    blotter.forget_history_beyond(0)
    assert blotter.session.kept_count == 0
