"""Answers to queries."""

from tradehall_protocol import InstrumentRow, PositionRow, Reason, Subject
from tradehall_protocol.wire.queries import (
    OPEN_ORDER_ROW,
    OPEN_ORDER_ROW_SIZE,
    write_instrument_row,
    write_open_order_row,
    write_position_row,
)
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.trader import Trader
from tradehall_server.engine.outbox import Outbox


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
    for order in trader.orders.values():
        out = outbox.begin(OPEN_ORDER_ROW, OPEN_ORDER_ROW_SIZE)
        listing_id = order.position.book.listing_id
        write_open_order_row(
            out,
            outbox.little,
            listing_id,
            order.order_id,
            order.exchange_id,
            order.price,
            order.quantity,
            order.side,
        )


def _send_positions(exchange: Exchange, trader: Trader, outbox: Outbox) -> None:
    for position in trader.positions.values():
        opens = (position.net, position.open_buy, position.open_sell)
        worsts = (exchange.risk.worst_buy(position), exchange.risk.worst_sell(position))
        figures = (*opens, *worsts, trader.max_buy, trader.max_sell)
        out = outbox.begin(PositionRow.TYPE, PositionRow.SIZE)
        write_position_row(out, outbox.little, position.book.listing_id, figures)


def _send_instruments(exchange: Exchange, outbox: Outbox) -> None:
    for book in exchange.books.values():
        if book.listed:
            listed = book.instrument
            quantities = (listed.lot, listed.min_quantity, listed.max_quantity)
            bounds = (listed.tick, *quantities, listed.min_price, listed.max_price)
            out = outbox.begin(InstrumentRow.TYPE, InstrumentRow.SIZE)
            write_instrument_row(
                out, outbox.little, book.listing_id, bounds, book.halted, listed.symbol, listed.name
            )
