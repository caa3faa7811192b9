"""Applies what a sandbox's rules have arranged. A replay needs only these commands, and no rule."""

from tradehall_protocol import Reason
from tradehall_protocol.wire import requests
from tradehall_protocol.wire.codes import POST_ONLY
from tradehall_protocol.wire.header import PREFIX_SIZE, VERSION, read_type
from tradehall_protocol.wire.new_orders import read_orders
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.risk.risk import waits_to_trade
from tradehall_server.core.simulation.house import (
    HouseTerms,
    can_be_filled,
    enter_against_house,
    fill_resting,
    size_for_house,
)
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.requests import apply_requests
from tradehall_server.engine.state import commands


def apply_sandbox_command(exchange: Exchange, command: commands.SandboxCommand) -> None:
    """Any response goes to `exchange.requester`."""
    trader = exchange.traders[command.trader_id]
    match command:
        case commands.Refuse(frame=frame, reason=reason):
            _refuse(exchange, trader, bytes.fromhex(frame), reason)
        case commands.EnterAgainstHouse(frame=frame):
            _enter(exchange, trader, bytes.fromhex(frame), _house_terms(exchange, command))
        case commands.FillOrder(order_id=order_id):
            _fill(exchange, trader, order_id, _house_terms(exchange, command))
        case commands.CancelOrder(order_id=order_id):
            if order := trader.orders.get(order_id):
                exchange.jobs.complete(order.position.book)
            if order and order.quantity:
                exchange.matcher.cancel(order, Reason.CANCELLED_BY_OPERATOR)


def read_entry(frame: bytes) -> OrderTerms | None:
    """The terms in a big-endian frame, if it is that of a new order."""
    return next(iter(_orders_in(frame)), None)


def _orders_in(frame: bytes) -> list[OrderTerms]:
    return read_orders(read_type(frame, 0, False), frame, PREFIX_SIZE, False)


def _refuse(exchange: Exchange, trader: Trader, frame: bytes, reason: int) -> None:
    if terms := read_entry(frame):
        exchange.refuse_order(trader, terms, reason)
    elif read_type(frame, 0, False) == requests.MASS_CANCEL:
        request_id, listing_id, _, side = requests.read_mass_cancel(frame, PREFIX_SIZE, False)
        exchange.refuse_mass_cancel(trader, request_id, listing_id, side, reason)
    else:
        # Every cancel and replace begins with the order's id.
        order_id = requests.read_delete_order(frame, PREFIX_SIZE, False)
        exchange.refuse_change(trader, order_id, reason)


def _enter(exchange: Exchange, trader: Trader, frame: bytes, wanted: HouseTerms) -> None:
    orders = _orders_in(frame)
    terms = orders[0]
    book = exchange.listings.find(terms.listing_id)
    if book:
        exchange.jobs.complete(book)
    is_pair = terms.conditions is not None and terms.conditions.has_other_leg
    has_no_size = read_type(frame, 0, False) == requests.SPEND_ORDER
    if (
        book
        and not (is_pair or terms.time_in_force == POST_ONLY or waits_to_trade(book, terms))
        and (not has_no_size or size_for_house(exchange, trader, book, terms, wanted))
    ):
        enter_against_house(exchange, trader, orders, wanted)
        return
    earlier_id, requester = exchange.last_exchange_id, exchange.requester
    apply_requests(exchange, trader, requester, frame, 0, len(frame), False, VERSION, True, False)
    if exchange.last_exchange_id > earlier_id:
        _fill(exchange, trader, terms.order_id, wanted)


def _fill(exchange: Exchange, trader: Trader, order_id: int, wanted: HouseTerms) -> None:
    if exchange.backlog.is_due():
        exchange.cancels.settle_own(trader, order_id)
    order = trader.orders.get(order_id)
    if order and can_be_filled(order):
        fill_resting(exchange, order, wanted)


def _house_terms(
    exchange: Exchange, command: commands.EnterAgainstHouse | commands.FillOrder
) -> HouseTerms:
    return HouseTerms(exchange.traders[command.house_id], command.quantity, command.price)
