"""The SDK against each fault of the connection, and the same faults seen on a bare socket."""

import asyncio
import socket
import time

import pytest

from tests.wire import Wire, brief, buy
from tradehall_client import DisconnectedError, Reason, RejectedError, Status
from tradehall_protocol import Detail, LevelUpdate, Subscribe


async def statuses(client):
    await client.barrier()
    return [report.status async for report in client.reports(wait_s=0)]


def connections(venue):
    return venue.transcript().count("! connected")


@pytest.mark.parametrize("do", ["disconnect_before", "disconnect_after", "silence"])
async def test_the_sdk_enters_an_order_once_across_a_lost_answer(tradehall_venue, do):
    tradehall_venue.add_rule(on="new", do=do)
    async with tradehall_venue.connect("ann", heartbeat_s=0.1 if do == "silence" else 10) as ann:
        assert (await ann.buy(1, 10, "50")).open_quantity == 10
        assert (len(await ann.open_orders()), await statuses(ann)) == (1, [Status.NEW])
    assert connections(tradehall_venue) >= 2
    if do != "silence":  # where a stall can cost the connection before the order is read
        sent = tradehall_venue.transcript().count("> EnterOrder")
        assert sent == (2 if do == "disconnect_before" else 1)


async def test_the_sdk_gets_a_fill_and_a_reject_that_it_missed(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="disconnect_after", times=2)
    tradehall_venue.add_rule(on="new", do="fill")
    tradehall_venue.add_rule(on="new", do="reject", reason="venue_full")
    async with tradehall_venue.connect("ann") as ann:
        assert (await ann.buy(1, 10, "50")).filled_quantity == 10
        with pytest.raises(RejectedError) as caught:
            await ann.buy(1, 10, "50")
    assert (caught.value.reason, connections(tradehall_venue)) == (Reason.VENUE_FULL, 3)


async def test_an_anonymous_client_ends_with_its_connection(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="disconnect_after")
    async with tradehall_venue.connect() as client:
        with pytest.raises(DisconnectedError):
            await client.buy(1, 10, "50")


@pytest.mark.parametrize(
    "rule", [{"do": "delay", "ms": 80}, {"do": "silence", "ms": 80}, {"do": "split"}]
)
async def test_the_sdk_waits_for_a_slow_answer_and_order_is_kept(tradehall_venue, rule):
    tradehall_venue.add_rule(rule, on="new")
    async with tradehall_venue.connect("ann") as ann:
        started = time.monotonic()
        orders = await asyncio.gather(ann.buy(1, 1, "50"), ann.buy(1, 2, "50"))
        assert time.monotonic() - started >= 0.08
        assert [order.open_quantity for order in orders] == [1, 2]
        assert [report.quantity async for report in ann.reports(wait_s=0)] == [1, 2]


async def test_the_sdk_takes_a_new_snapshot_at_a_gap(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="gap")
    async with tradehall_venue.connect("ann") as ann:
        book = await ann.subscribe(1)
        await ann.buy(1, 10, "50")
        await ann.barrier()
        assert (book.live, book.best_bid.quantity) == (True, 10)
    assert tradehall_venue.transcript().count("< BookSnapshot") == 2


def test_a_gap_waits_for_a_subscriber_and_a_repeat_for_fix(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="gap")
    tradehall_venue.add_rule(on="new", do="repeat")
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.ask(buy(1, 5, 100), Subscribe(1, 1, Detail.LEVELS))
        said = wire.ask(buy(2, 5, 100), buy(3, 5, 100))
    assert [each.sequence for each in said if isinstance(each, LevelUpdate)] == [2, 3]
    assert [rule.fired for rule in tradehall_venue.rules()] == [1, 0]


@pytest.mark.parametrize(("do", "trades"), [("disconnect_before", 1), ("disconnect_after", 2)])
def test_a_disconnect_loses_nothing_that_came_earlier(tradehall_venue, do, trades):
    tradehall_venue.seed_book(1, asks={"0.01": 100})
    tradehall_venue.add_rule(on="new", do=do, client_order_id=2)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(*(buy(number, 5, 100) for number in (1, 2, 3)))
        assert brief(wire.until_closed()) == ["ok #1", "FILL #1 5@100"]
    assert len(tradehall_venue.trades()) == trades


def test_a_split_answer_comes_in_pieces(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="split", ms=60_000)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(buy(1, 5, 100))
        assert len(wire.socket.recv(1000)) == 1


def test_a_delayed_request_is_carried_out_at_once_and_delays_nobody_else(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="delay", ms=3_600_000, client_order_id=2)
    port = tradehall_venue.ports["trading"]
    with Wire(port) as slow, Wire(port) as other:
        slow.send(buy(1, 5, 100), buy(2, 5, 100))
        assert brief(slow.receive(2)) == ["ok #1", "NEW #1 5@100"]
        assert brief(other.ask(buy(3, 5, 100)))[0] == "ok #3"
        assert tradehall_venue.sell(1, 20).filled_quantity == 15


def test_a_delayed_answer_reaches_a_client_that_has_finished_sending(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="delay", ms=30)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(buy(1, 5, 100))
        wire.socket.shutdown(socket.SHUT_WR)
        assert brief(wire.until_closed()) == ["ok #1", "NEW #1 5@100"]


@pytest.mark.tradehall("--max-output-bytes", 65_536)
def test_what_waits_behind_a_delay_is_bounded(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="delay", ms=3_600_000)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(*(buy(number, 1, 100) for number in range(1, 1000)))
        assert wire.until_closed() == []
