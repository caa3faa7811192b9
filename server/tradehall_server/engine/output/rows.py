# mypyc: compile
"""Answers to queries."""

from tradehall_protocol import (
    InstrumentRow,
    PhaseUpdate,
    PositionRow,
    ProfitRow,
    Reason,
    Subject,
)
from tradehall_protocol.wire.limits import LimitRow, storable
from tradehall_protocol.wire.market_data import write_phase_update
from tradehall_protocol.wire.queries import (
    write_instrument_row,
    write_position_row,
    write_profit,
)
from tradehall_server.core.desk.usage import uses_that_bind
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.ledger import average_cost
from tradehall_server.core.money.statement import realized, unrealized
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.output.long_rows import OpenOrderRows
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.output.scale_rows import asset_rows, balance_row, scale_rows


def send_rows(exchange: Exchange, trader: Trader, subject: int, answers: Answers) -> Reason:
    """There can be a million orders. The other answers have a row for each book at most."""
    if subject in (Subject.OPEN_ORDERS, Subject.ORDERS_WITH_TERMS):
        with_terms = subject == Subject.ORDERS_WITH_TERMS
        answers.send(OpenOrderRows(trader, exchange.last_exchange_id, with_terms, answers.outbox))
    elif subject in (Subject.POSITIONS, Subject.POSITIONS_WITH_PROFIT):
        _send_positions(exchange, trader, answers.outbox, subject != Subject.POSITIONS)
    elif subject == Subject.BALANCE:
        answers.outbox.send(balance_row(exchange, trader, answers.outbox.knows_scales()))
    elif subject == Subject.ASSETS:
        for asset_row in asset_rows(exchange, trader):
            answers.outbox.send(asset_row)
    elif subject == Subject.INSTRUMENTS:
        _send_instruments(exchange, answers.outbox)
    elif subject == Subject.LIMITS:
        _send_limits(exchange, trader, answers.outbox)
    elif subject == Subject.PHASES:
        _send_phases(exchange, answers.outbox)
    else:
        return Reason.INVALID_SUBJECT
    return Reason.NONE


def _send_limits(exchange: Exchange, trader: Trader, outbox: Outbox) -> None:
    for (limit, owner, is_group, used, allowed, decimals), scope in uses_that_bind(
        exchange, trader
    ):
        amounts = storable(used), storable(allowed)
        outbox.send(LimitRow(limit, owner, int(is_group), amounts[0], amounts[1], decimals, scope))


def _send_phases(exchange: Exchange, outbox: Outbox) -> None:
    for book in exchange.books.values():
        if book.listed and not outbox.hides(book.listing_id):
            out = outbox.begin(PhaseUpdate.TYPE, PhaseUpdate.SIZE)
            write_phase_update(
                out, outbox.little, book.listing_id, 0, book.phase, book.call_ends_ns, (0, 0, 0)
            )


def _send_positions(exchange: Exchange, trader: Trader, outbox: Outbox, with_profit: bool) -> None:
    kind = ProfitRow if with_profit else PositionRow
    for position in trader.positions.values():
        if outbox.hides(position.book.listing_id):
            continue
        opens = (position.net, position.open_buy, position.open_sell)
        worsts = (exchange.risk.worst_buy(position), exchange.risk.worst_sell(position))
        figures = (*opens, *worsts, position.max_buy, position.max_sell)
        out = outbox.begin(kind.TYPE, kind.SIZE)
        write_position_row(out, outbox.little, position.book.listing_id, figures)
        if with_profit:
            amounts = (realized(position), unrealized(position), position.fees)
            write_profit(out, outbox.little, average_cost(position), amounts)


def _send_instruments(exchange: Exchange, outbox: Outbox) -> None:
    if outbox.knows_scales():
        for row in scale_rows(exchange):
            outbox.send(row)
    for book in exchange.books.values():
        if book.listed and not outbox.hides(book.listing_id):
            listed = book.instrument
            quantities = (listed.lot, listed.min_quantity, listed.max_quantity)
            bounds = (listed.tick, *quantities, listed.min_price, listed.max_price)
            out = outbox.begin(InstrumentRow.TYPE, InstrumentRow.SIZE)
            write_instrument_row(
                out, outbox.little, book.listing_id, bounds, book.halted, listed.symbol, listed.name
            )
