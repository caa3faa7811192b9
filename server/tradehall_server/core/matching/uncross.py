# mypyc: compile
"""Ends a call: everything that can trade does so, at one price."""

from typing import Final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, LIMIT, REMAINDER_MAY_NOT_REST, SELL
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import HIDDEN, Level, Order
from tradehall_server.core.matching.auction import Auction
from tradehall_server.core.matching.cancels import ALL_STEPS
from tradehall_server.core.matching.matcher import Matcher

# Each cancel for a trader's limit can move the price, and so put another order over its own.
_EXACT_ROUNDS: Final = 8


def uncross(matcher: Matcher, book: Book) -> None:
    """The caller has the matcher `finish` the book, once it is in its next phase."""
    book.needs_uncross = False
    if matcher.cancels.are_due():
        _cancel_doomed(matcher, Auction(book))
    auction = _auction_within_limits(matcher, book)
    buyers = _trading(auction.bids, auction.volume)
    sellers = _trading(auction.asks, auction.volume)
    if auction.volume > 0:
        _execute(matcher, auction, buyers, sellers)
    for order in list(book.auction_orders.values()):
        if order.level is not book.parked and not matcher.cancels.cancel_if_doomed(order):
            matcher.end(order, Reason.AUCTION_ENDED)
    _cancel_market_orders(matcher, book.ladder_at(HIDDEN, BUY).best)
    _cancel_market_orders(matcher, book.ladder_at(HIDDEN, SELL).best)


def _cancel_doomed(matcher: Matcher, auction: Auction) -> None:
    """Only those that cross. There may be millions of others, which can wait for their turn."""
    for order in _trading(auction.bids + auction.asks, ALL_STEPS):
        matcher.cancels.cancel_if_doomed(order)


def _trading(levels: list[Level], volume: i64) -> list[Order]:
    """The orders that share the volume: by price, visibility and time."""
    orders: list[Order] = []
    for level in levels:
        order = level.first
        while order is not None and volume > 0:
            orders.append(order)
            volume -= order.quantity
            order = order.behind
    return orders


def _execute(matcher: Matcher, auction: Auction, buyers: list[Order], sellers: list[Order]) -> None:
    left = auction.volume
    buyer: i64 = 0
    seller: i64 = 0
    while left > 0:
        buy, sell = buyers[buyer], sellers[seller]
        # An iceberg trades whole, so one whose peak will go is out of the book meanwhile.
        for order in (buy, sell):
            if order.reserve() > 0 and left >= order.quantity - order.reserve():
                matcher.lift(order)
        quantity = min(left, min(buy.quantity, sell.quantity))
        if buy.exchange_id > sell.exchange_id:
            matcher.trade(buy, sell, auction.price, quantity)
        else:
            matcher.trade(sell, buy, auction.price, quantity)
        left -= quantity
        buyer += 1 if buy.quantity == 0 else 0
        seller += 1 if sell.quantity == 0 else 0
    for order in (buyers[-1], sellers[-1]):
        if order.quantity > 0 and order.level is None:
            matcher.rest(order, 0)


def _auction_within_limits(matcher: Matcher, book: Book) -> Auction:
    """First cancel each order that would trade past its trader's notional limit or cash."""
    for _ in range(_EXACT_ROUNDS):
        auction = Auction(book)
        trading = _trading(auction.bids, auction.volume) + _trading(auction.asks, auction.volume)
        if not _cancel_over_limits(matcher, trading, auction.price):
            return auction
    # No later price can be above this one.
    auction = Auction(book)
    levels = auction.bids + auction.asks
    limits = [level.price for level in levels if level.price != MARKET_BUY_PRICE]
    highest = max([book.reference_price(), *limits])
    _cancel_over_limits(matcher, _trading(levels, ALL_STEPS), highest)
    return Auction(book)


def _cancel_over_limits(matcher: Matcher, orders: list[Order], price: i64) -> bool:
    over = [order for order in orders if _is_over_notional(order, price)]
    for order in over:
        matcher.end(order, Reason.ORDER_NOTIONAL_EXCEEDED)
    uncovered = matcher.cash.uncovered_at(price, [order for order in orders if order.quantity > 0])
    for order in uncovered:
        matcher.end(order, Reason.INSUFFICIENT_CASH)
    return len(over) + len(uncovered) > 0


def _is_over_notional(order: Order, price: i64) -> bool:
    """A limit buy was judged at its limit, which it cannot pass."""
    if i64(order.order_type) == LIMIT and (order.side == BUY or order.price == price):
        return False
    return order.position.trader.exceeds_notional(order.quantity, price)


def _cancel_market_orders(matcher: Matcher, level: Level | None) -> None:
    if level is not None and level.price in (MARKET_BUY_PRICE, MARKET_SELL_PRICE):
        for order in level.orders():
            if not matcher.cancels.cancel_if_doomed(order):
                matcher.end(order, REMAINDER_MAY_NOT_REST)
