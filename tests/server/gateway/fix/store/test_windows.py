"""Bounds that take too much traffic to reach through a socket."""

from types import SimpleNamespace

from tests.server.gateway.fix.client import frame
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_server.engine.state.commands import Bust
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.order import Order
from tradehall_server.gateway.fix.session import registry
from tradehall_server.gateway.fix.session.logon import Identity
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.session.state import Outgoing


def heartbeat(number):
    return Outgoing(number, "0", 0, b"")


def sender_with_limit(max_output_bytes):
    venue, written, drops = open_venue(), bytearray(), []
    limits = SimpleNamespace(max_output_bytes=max_output_bytes)
    link = SimpleNamespace(
        sequencer=venue,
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
    venue, sent = open_venue(retained_messages=1), []
    blotter = Blotter(venue, venue.join(), {})
    blotter.session.transmit = sent.append
    LocalClient(venue).ask(sell(1, 2, 10_000))
    for name in "ab":
        order = Order(blotter.new_order_id(), name, "1", "1")
        order.listing_id = order.quantity = order.leaves = 1
        blotter.orders.add(order)
        venue.submit(blotter.trader, buy(order.order_id, 1, 10_000))
    assert list(blotter.orders.by_cl_ord_id) == ["b"]
    venue.execute(Bust(1))
    assert {"150=H", "19=B1", "32=1", "31=1.00"} <= set(sent[-1].body.decode().split("\x01"))


def test_anonymous_sessions_lose_their_records_first_and_then_their_numbers(monkeypatch):
    monkeypatch.setattr(registry, "MAX_REMEMBERED_SESSIONS", 2)
    monkeypatch.setattr(registry, "MAX_REMEMBERED_RECORDS", 1)
    remembered = registry.Sessions(open_venue(), {})
    logon = cut(frame("35=A|34=2|49=ME"), 0, 99)[0]
    identities = [Identity(anonymous_comp_id=name) for name in "abc"]
    for identity in identities:
        blotter = remembered.open(identity, logon)
        blotter.session.send("8")
        remembered.close(identity, blotter)
    oldest, older, newest = (remembered.find(identity, logon) for identity in identities)
    assert oldest is None
    assert (older.record_count, older.session.counters.next_out) == (0, 2)
    assert newest.record_count == 1
