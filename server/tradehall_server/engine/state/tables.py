# mypyc: compile
"""A snapshot's large parts, such as orders and trades, as rows of little-endian 64-bit fields."""

from collections.abc import Iterable, Iterator
from typing import Final, final

from librt.strings import BytesWriter, read_i64_le, read_u64_le, write_i64_le, write_u64_le
from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.fields import read_i128, write_i128
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import (
    DORMANT,
    HIDDEN,
    PARKED,
    SHOWN,
    STOPPED,
    TRAILING,
    TRIGGERED,
    Level,
    Order,
    exchange_id_of,
)
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.book.trailing import Trail
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.matcher import Matcher

FIELD_SIZE: Final = 8
PIECE_BYTES: Final = 2**20
# An order's codes are a byte each: side, time in force, self-trade, type, place. Then these flags.
HAS_CONDITIONS: Final = 1 << 40
IS_TOP: Final = 1 << 41
HAS_VALUATION: Final = 1 << 49  # which follows its conditions
HAS_FILLS: Final = 1 << 47


@final
class Fields:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset: i64 = 0

    def remain(self) -> bool:
        return self._offset < len(self._data)

    def signed(self) -> i64:
        self._offset += FIELD_SIZE
        return read_i64_le(self._data, self._offset - FIELD_SIZE)

    def unsigned(self) -> u64:
        self._offset += FIELD_SIZE
        return read_u64_le(self._data, self._offset - FIELD_SIZE)

    def amount(self) -> int:
        self._offset += 2 * FIELD_SIZE
        return read_i128(self._data, self._offset - 2 * FIELD_SIZE, True)

    def text(self) -> str:
        size = self.signed()
        self._offset += size
        return self._data[self._offset - size : self._offset].decode("utf-8", "surrogatepass")

    def party(self, with_money: bool) -> Party:
        party = Party(self.signed(), self.unsigned(), self.signed())
        if with_money:
            party.fee = self.amount()
            party.net_before = self.signed()
            party.cost_before = self.amount()
        return party

    def conditions(self) -> Conditions:
        conditions = Conditions()
        conditions.stop_price = self.signed()
        conditions.trail_amount = self.signed()
        conditions.trail_percent = self.signed()
        conditions.trailed_price = self.signed()
        conditions.peak = self.signed()
        conditions.reserve = self.signed()
        conditions.expires_ns = self.signed()
        conditions.other_leg_id = self.unsigned()
        conditions.has_other_leg = self.signed() != 0
        flags = self.signed()
        conditions.hidden = flags & 1 != 0
        conditions.reduce_only = flags & 2 != 0
        conditions.takes_profit = flags & 4 != 0
        conditions.has_exit = flags & 8 != 0
        conditions.has_entry = flags & 16 != 0
        conditions.is_dormant = flags & 32 != 0
        conditions.sized_by_entry = flags & 64 != 0
        if conditions.has_exit or conditions.has_entry:
            conditions.linked_id = self.unsigned()
        if conditions.trails():
            conditions.first_stop_price = conditions.stop_price
        return conditions


def pack_orders(exchange: Exchange) -> Iterator[bytes]:
    """In pieces, since no other thread runs until compiled code returns."""
    out, with_fills = BytesWriter(), exchange.rules.remembers_orders
    for order in in_queue_order(exchange, exchange.books.values()):
        _pack_order(out, order, with_fills)
        if len(out) >= PIECE_BYTES:
            yield out.getvalue()
            out = BytesWriter()
    yield out.getvalue()


def in_queue_order(exchange: Exchange, books: Iterable[Book]) -> Iterator[Order]:
    """This is how they get their places back. With no queues, in risk-only mode, it is them all."""
    if exchange.matcher.risk_only:
        for trader in exchange.traders.values():
            yield from trader.orders.values()
    for book in books:
        for level in _all_levels(book):
            resting = level.first
            while resting is not None:
                yield resting
                resting = resting.behind
        if book.stops.trailing.count > 0:
            for side in (BUY, SELL):
                yield from (trail.order for trail in book.stops.trails(side).by_entry())


def _all_levels(book: Book) -> Iterator[Level]:
    for place in (SHOWN, HIDDEN, STOPPED):
        yield from book.ladder_at(place, BUY).levels()
        yield from book.ladder_at(place, SELL).levels()
    yield book.stops.triggered
    yield book.parked
    yield book.stops.dormant


def unpack_orders(exchange: Exchange, data: bytes) -> None:
    fields = Fields(data)
    terms = OrderTerms()
    orders: list[Order] = []
    while fields.remain():
        trader = exchange.traders[fields.signed()]
        position = trader.positions[fields.unsigned()]
        terms.order_id = fields.unsigned()
        exchange_id = fields.signed()
        terms.price = fields.signed()
        terms.quantity = fields.signed()
        codes = fields.signed()
        terms.side = codes & 0xFF
        terms.time_in_force = codes >> 8 & 0xFF
        terms.self_trade = codes >> 16 & 0xFF
        terms.order_type = codes >> 24 & 0xFF
        terms.conditions = fields.conditions() if codes & HAS_CONDITIONS else None
        if terms.conditions is not None:
            terms.conditions.valued_at = fields.signed() if codes & HAS_VALUATION else 0
            if terms.conditions.reduce_only and position.exposure is None:
                exchange.desk.cover(position)
        order = Order(position, exchange_id, terms)
        if codes & HAS_FILLS:
            order.filled = fields.signed()
        orders.append(order)
        if not exchange.matcher.risk_only:
            _put_back(exchange.matcher, order, codes >> 32 & 0xFF)
        if codes & IS_TOP:
            position.book.ladder(order.side).top_stamp = order.stamp
    # A trader's orders are in the order of entry, which decides that of a mass cancel.
    for order in sorted(orders, key=exchange_id_of):
        exchange.matcher.admit(order)


def _put_back(matcher: Matcher, order: Order, place: i64) -> None:
    book, conditions = order.position.book, order.conditions
    if place == TRIGGERED:
        matcher.join(order, book.stops.triggered, 0)
    elif place == DORMANT:
        matcher.join(order, book.stops.dormant, 0)
    elif place == PARKED:
        matcher.join(order, book.parked, 0)
    elif conditions is not None and place == STOPPED:
        matcher.rest_as_stop(order, conditions)
    elif conditions is not None and conditions.peak != 0:
        reserve = conditions.reserve
        conditions.reserve = 0
        matcher.join(order, book.ladder(order.side).level_at(order.price), reserve)
    else:
        matcher.rest(order, 0)


def pack_trails(exchange: Exchange) -> bytes:
    """What a bust and the cash check need to know of each trailing stop's past."""
    out = BytesWriter()
    if exchange.rules.busts_move_trails:
        for trail, final_high in _trails(exchange):
            write_i64_le(out, trail.after_trade_id)
            write_i64_le(out, final_high)
            write_i64_le(out, trail.conditions.first_stop_price)
    return out.getvalue()


def unpack_trails(exchange: Exchange, data: bytes) -> None:
    fields = Fields(data)
    for trail, _ in _trails(exchange):
        if fields.remain():
            trail.after_trade_id = fields.signed()
            trail.start = fields.signed()
            trail.conditions.first_stop_price = fields.signed()


def _trails(exchange: Exchange) -> Iterator[tuple[Trail, i64]]:
    for book in exchange.books.values():
        for side in (BUY, SELL):
            yield from book.stops.trails(side).final_highs()


def pack_trades(exchange: Exchange) -> bytes:
    out = BytesWriter()
    for trade in exchange.matcher.trades.after(0):
        write_i64_le(out, trade.trade_id)
        write_u64_le(out, trade.listing_id)
        write_i64_le(out, trade.time_ns)
        write_i64_le(out, trade.price)
        write_i64_le(out, trade.quantity)
        write_i64_le(out, trade.incoming_side)
        _pack_party(out, trade.incoming)
        _pack_party(out, trade.resting)
        write_i64_le(out, trade.previous_price)
        write_i64_le(out, 1 if trade.busted else 0)
    return out.getvalue()


def unpack_trades(exchange: Exchange, data: bytes, with_money: bool) -> None:
    """Those of a version 1 snapshot are without money."""
    fields = Fields(data)
    while fields.remain():
        trade = Trade(
            trade_id=fields.signed(),
            listing_id=fields.unsigned(),
            time_ns=fields.signed(),
            price=fields.signed(),
            quantity=fields.signed(),
            incoming_side=fields.signed(),
            incoming=fields.party(with_money),
            resting=fields.party(with_money),
        )
        trade.previous_price = fields.signed()
        trade.busted = fields.signed() != 0
        exchange.matcher.trades.add(trade)


def _pack_order(out: BytesWriter, order: Order, with_fills: bool) -> None:
    write_i64_le(out, order.position.trader.trader_id)
    write_u64_le(out, order.position.book.listing_id)
    write_u64_le(out, order.order_id)
    write_i64_le(out, order.exchange_id)
    write_i64_le(out, order.price)
    write_i64_le(out, order.quantity)
    codes = order.side | i64(order.time_in_force) << 8 | i64(order.self_trade) << 16
    codes |= i64(order.order_type) << 24
    level, conditions = order.level, order.current_conditions()
    if level is not None:
        codes |= (i64(STOPPED) if level.place == TRAILING else level.place) << 32
        if order.stamp == order.position.book.ladder(order.side).top_stamp:
            codes |= IS_TOP
    if with_fills and order.filled != 0:
        codes |= HAS_FILLS
    if conditions is not None:
        codes |= HAS_CONDITIONS
        codes |= HAS_VALUATION if conditions.valued_at != 0 else 0
    write_i64_le(out, codes)
    if conditions is not None:
        pack_conditions(out, conditions)
        if conditions.valued_at != 0:
            write_i64_le(out, conditions.valued_at)
    if codes & HAS_FILLS:
        write_i64_le(out, order.filled)


def pack_conditions(out: BytesWriter, conditions: Conditions) -> None:
    write_i64_le(out, conditions.stop_price)
    write_i64_le(out, conditions.trail_amount)
    write_i64_le(out, conditions.trail_percent)
    write_i64_le(out, conditions.trailed_price)
    write_i64_le(out, conditions.peak)
    write_i64_le(out, conditions.reserve)
    write_i64_le(out, conditions.expires_ns)
    write_u64_le(out, conditions.other_leg_id)
    write_i64_le(out, 1 if conditions.has_other_leg else 0)
    flags = i64(conditions.hidden) | i64(conditions.reduce_only) << 1
    flags |= i64(conditions.takes_profit) << 2 | i64(conditions.has_exit) << 3
    flags |= i64(conditions.has_entry) << 4 | i64(conditions.is_dormant) << 5
    write_i64_le(out, flags | i64(conditions.sized_by_entry) << 6)
    if conditions.has_exit or conditions.has_entry:
        write_u64_le(out, conditions.linked_id)


def _pack_party(out: BytesWriter, party: Party) -> None:
    write_i64_le(out, party.trader_id)
    write_u64_le(out, party.order_id)
    write_i64_le(out, party.exchange_id)
    write_i128(out, party.fee, True)
    write_i64_le(out, party.net_before)
    write_i128(out, party.cost_before, True)
