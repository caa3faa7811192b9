"""Trades that a sandbox arranges between its house trader and one chosen order.

The house's order never enters a book, so it meets nobody else, whatever their priority.
"""

from typing import NamedTuple

from tradehall_protocol.wire.codes import (
    ALLOW,
    BUY,
    CANCEL_RESTING,
    CONTINUOUS,
    FILL_OR_KILL,
    MARKET,
    OK,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import HIDDEN, Order
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.reach import worst_price
from tradehall_server.core.risk.checks import check_codes
from tradehall_server.core.traders.trader import Position, Trader

# For a market order on a book that has never had a price.
_OPENING_PRICE = 100


class HouseTerms(NamedTuple):
    house: Trader
    quantity: int  # 0 is all that is open
    price: int  # 0 leaves it to the market


def enter_against_house(
    exchange: Exchange, trader: Trader, orders: list[OrderTerms], wanted: HouseTerms
) -> None:
    """An order that may trade on entry meets the house first, and then the book as usual."""
    accepted = exchange.accept(trader, orders)
    if not accepted:
        return
    order, terms = accepted[0], orders[0]
    if terms.time_in_force == FILL_OR_KILL:
        wanted = wanted._replace(quantity=0)
    matcher, position, wallet = (
        exchange.matcher,
        order.position,
        order.position.wallet_for(order.side),
    )
    share = _share(order, wanted)
    is_within_limits = _is_within_limits(exchange, order, share)  # before it holds any cash
    matcher.admit_linked(accepted)
    if not is_within_limits:
        matcher.open(order)
        return
    counterpart = _counterpart(exchange, wanted.house, share)
    matcher.trade(order, counterpart, share.price, share.quantity)
    if order.quantity > 0:
        order.copy_terms_to(terms)
        if wallet and (reason := matcher.cash.check_triggered(wallet, position, terms)):
            matcher.end(order, reason)
        else:
            traded = share.quantity if exchange.rules.house_fills_use_up_peaks else 0
            matcher.place_remainder(order, traded)
    matcher.finish(position.book, trader)


def size_for_house(
    exchange: Exchange, trader: Trader, book: Book, terms: OrderTerms, wanted: HouseTerms
) -> bool:
    """Give an order by amount what that buys from the house, and then from the book.

    Returns False if it is too little for the house's first lot.
    """
    assert terms.conditions is not None
    if check_codes(terms) != OK:
        return False
    product = terms.conditions.spend // book.scale.unit_value
    price = _price(book, terms.side, MARKET, 0, wanted.price)
    affordable = min(product // price, book.max_quantity + book.lot) // book.lot * book.lot
    terms.quantity = _part_of(affordable, book, wanted)
    if terms.quantity < affordable:
        position = trader.positions.get(book.listing_id) or Position(trader, book)
        if not trader.may_self_trade and terms.self_trade == ALLOW:
            terms.self_trade = CANCEL_RESTING
        rest = product - terms.quantity * price
        terms.quantity += exchange.matcher.reach.quantity_for(position, terms, rest)
    return affordable > 0


def can_be_filled(order: Order) -> bool:
    """Whether it rests where an incoming order could trade with it now."""
    book, level = order.position.book, order.level
    is_in_book = level is not None and level.place <= HIDDEN
    return is_in_book and book.phase == CONTINUOUS and not book.halted


def fill_resting(exchange: Exchange, order: Order, wanted: HouseTerms) -> None:
    share = _share(order, wanted)
    if not _is_within_limits(exchange, order, share):
        return
    matcher, counterpart = exchange.matcher, _counterpart(exchange, wanted.house, share)
    past_its_peak = share.quantity - (order.quantity - order.reserve())
    needs_a_place = past_its_peak > 0 and exchange.rules.house_fills_use_up_peaks
    if needs_a_place:
        matcher.lift(order)
    matcher.trade(counterpart, order, share.price, share.quantity)
    if needs_a_place and order.quantity > 0:
        matcher.rest(order, past_its_peak)
    matcher.finish(order.position.book, None)


def _is_within_limits(exchange: Exchange, order: Order, share: OrderTerms) -> bool:
    """The order was valued by the book, which knows nothing of the house's price."""
    position, wallet = order.position, order.position.wallet_for(order.side)
    if position.exceeds_notional(order.quantity, share.price):
        return False
    if wallet is None or order.side != BUY or order.order_type != MARKET:
        return True
    return exchange.matcher.cash.check_entry(wallet, position, share) == OK


def _share(order: Order, wanted: HouseTerms) -> OrderTerms:
    """The part of the order that trades with the house, as a limit order."""
    book, terms = order.position.book, OrderTerms()
    terms.listing_id = book.listing_id
    terms.side = order.side
    terms.quantity = _part_of(order.quantity, book, wanted)
    terms.price = _price(book, order.side, int(order.order_type), order.price, wanted.price)
    return terms


def _part_of(quantity: int, book: Book, wanted: HouseTerms) -> int:
    whole_lots = max(1, wanted.quantity // book.lot) * book.lot
    return min(whole_lots, quantity) if wanted.quantity else quantity


def _counterpart(exchange: Exchange, house: Trader, share: OrderTerms) -> Order:
    terms = OrderTerms()
    terms.listing_id, terms.quantity, terms.price = share.listing_id, share.quantity, share.price
    terms.order_id, terms.side = next_house_order_id(exchange), other_side(share.side)
    counterpart = exchange.unchecked_order(house, terms)
    exchange.matcher.admit(counterpart)
    return counterpart


def next_house_order_id(exchange: Exchange) -> int:
    """The house numbers its orders as the exchange does, so it needs no counter of its own."""
    return int(exchange.last_exchange_id) + 1


def _price(book: Book, side: int, order_type: int, own_price: int, chosen: int) -> int:
    """Never worse for the order than its limit."""
    limit = worst_price(side, order_type, own_price)
    if chosen:
        price = _allowed_price(book, chosen)
        return min(price, limit) if side == BUY else max(price, limit)
    if level := book.next_to_trade(other_side(side), limit):
        return level.price
    if order_type != MARKET:
        return own_price
    known = book.reference_price() or book.ladder(side).best_price()
    return _allowed_price(book, known or book.scale.to_price(_OPENING_PRICE))


def _allowed_price(book: Book, price: int) -> int:
    """The nearest that is on the tick and within the band."""
    instrument, tick = book.instrument, book.instrument.tick
    lowest, highest = -(-instrument.min_price // tick), instrument.max_price // tick
    return min(max(price // tick, lowest), highest) * tick
