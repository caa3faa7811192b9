"""Answers to queries, written in place: there can be a million orders, and thousands of books."""

from typing import Final

from mypy_extensions import u8

from tradehall_protocol import InstrumentRow, PositionRow, Reason, Subject
from tradehall_protocol._fields import write_i64, write_u64
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.trader import Trader
from tradehall_server.engine.outbox import Outbox

OPEN_ORDER_ROW: Final = 22
OPEN_ORDER_ROW_SIZE: Final = 43
SYMBOL_BYTES: Final = 6
NAME_BYTES: Final = 32


def send_rows(exchange: Exchange, trader: Trader, subject: int, outbox: Outbox) -> Reason:
    if subject == Subject.OPEN_ORDERS:
        _send_open_orders(trader, outbox)
    elif subject == Subject.POSITIONS:
        _send_positions(exchange, trader, outbox)
    elif subject == Subject.INSTRUMENTS:
        _send_instruments(exchange, outbox)
    else:
        return Reason.INVALID_SUBJECT
    return Reason.NONE


def _send_open_orders(trader: Trader, outbox: Outbox) -> None:
    little = outbox.little
    for order in trader.orders.values():
        out = outbox.begin(OPEN_ORDER_ROW, OPEN_ORDER_ROW_SIZE)
        write_u64(out, order.position.book.listing_id, little)
        write_u64(out, order.order_id, little)
        write_i64(out, order.exchange_id, little)
        write_i64(out, order.price, little)
        write_i64(out, order.quantity, little)
        out.append(u8(order.side))


def _send_positions(exchange: Exchange, trader: Trader, outbox: Outbox) -> None:
    little = outbox.little
    for position in trader.positions.values():
        out = outbox.begin(PositionRow.TYPE, PositionRow.SIZE)
        write_u64(out, position.book.listing_id, little)
        write_i64(out, position.net, little)
        write_i64(out, position.open_buy, little)
        write_i64(out, position.open_sell, little)
        write_i64(out, exchange.risk.worst_buy(position), little)
        write_i64(out, exchange.risk.worst_sell(position), little)
        write_i64(out, trader.max_buy, little)
        write_i64(out, trader.max_sell, little)


def _send_instruments(exchange: Exchange, outbox: Outbox) -> None:
    little = outbox.little
    for book in exchange.books.values():
        if book.listed:
            instrument = book.instrument
            out = outbox.begin(InstrumentRow.TYPE, InstrumentRow.SIZE)
            write_u64(out, book.listing_id, little)
            write_i64(out, instrument.tick, little)
            write_i64(out, instrument.lot, little)
            write_i64(out, instrument.min_quantity, little)
            write_i64(out, instrument.max_quantity, little)
            write_i64(out, instrument.min_price, little)
            write_i64(out, instrument.max_price, little)
            out.append(u8(book.halted))
            out.write(instrument.symbol.encode().ljust(SYMBOL_BYTES, b"\0"))
            out.write(instrument.name.encode().ljust(NAME_BYTES, b"\0"))
