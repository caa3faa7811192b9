"""The operator's reversal of a trade."""

from bisect import bisect
from operator import attrgetter

from tradehall_protocol.wire.codes import BUY, MARKET, SELL
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.admin.restatement import reverse_trade
from tradehall_server.core.admin.trader_limits import cancel_uncovered_orders
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.jobs import Task
from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.core.risk.cash import want_of_funds
from tradehall_server.core.traders.wallet import Wallet


def bust(exchange: Exchange, trade_id: int) -> None:
    """Reverse a trade: positions, money and the listing's figures. Its orders are not reopened."""
    trades = exchange.matcher.trades
    trade = trades.find(trade_id) if 0 < trade_id <= int(trades.last_id) else None
    book = exchange.books.get(trade.listing_id) if trade else None
    if trade is None or book is None or trade_id < book.first_trade_id:
        raise RefusedError(f"trade {trade_id} is unknown, or too old to bust")
    if trade.busted:
        raise RefusedError(f"trade {trade_id} is busted already")
    ids = dict.fromkeys((trade.incoming.trader_id, trade.resting.trader_id))
    traders = [exchange.traders[each] for each in ids if each in exchange.traders]
    if any(trade_id <= trader.reset_after_trade_id for trader in traders):
        raise RefusedError(f"trade {trade_id} is final, since one of its traders has been reset")
    if book.is_pair and len(traders) < len(ids):
        raise RefusedError(f"trade {trade_id} is final, since a guest has left with its assets")
    trade.busted = True
    book.trade_count -= 1
    book.volume -= trade.quantity
    standing = trades.standing_on(trade.listing_id)
    later = standing[bisect(standing, trade_id, key=attrgetter("trade_id")) :]
    if later:
        later[0].previous_price = trade.previous_price
    else:
        book.last_price = trade.previous_price
    reverse_trade(exchange, trade, later)
    _report_bust(exchange, trade)
    for watcher in exchange.matcher.watchers:
        watcher.busted(book, trade)
    exchange.desk.agenda.note_move(book)
    for trader in traders:
        exchange.desk.restate(trader.positions[trade.listing_id], exchange.steps_at_once())
        cancel_uncovered_orders(exchange, trader)
    if book.stops.trailing.count and exchange.rules.busts_move_trails:
        exchange.jobs.add(book, _move_trails(exchange.matcher, book, trade, standing))
        exchange.matcher.finish(book, None)


def _move_trails(matcher: Matcher, book: Book, busted: Trade, standing: list[Trade]) -> Task:
    """A buy's stop may rise, and so need more cash than there is. Then the newest go."""
    price_before = busted.previous_price or book.instrument.reference_price
    for side in (SELL, BUY):
        yield from book.stops.trails(side).forget(busted, standing, price_before)
    buys: list[tuple[Order, Wallet]] = []
    for trail in book.stops.trails(BUY).by_entry():
        if (wallet := trail.order.position.wallet_for(BUY)) and trail.order.order_type == MARKET:
            buys.append((trail.order, wallet))
        trail.order.current_conditions()
        if trail.conditions.stop_price > trail.conditions.first_stop_price:
            matcher.restate_first_stop(trail.order)
        yield
    for order, wallet in reversed(buys):
        is_exempt = matcher.cash.is_exempt(order.position, BUY, 0)
        if matcher.cancels.survives(order) and not is_exempt and matcher.cash.shortfall(wallet) > 0:
            matcher.end(order, want_of_funds(book))
        yield


def _report_bust(exchange: Exchange, trade: Trade) -> None:
    resting_side = other_side(trade.incoming_side)
    for party, side in ((trade.incoming, trade.incoming_side), (trade.resting, resting_side)):
        trader, leaves = exchange.traders.get(party.trader_id), 0
        order = trader.orders.get(party.order_id) if trader else None
        if order and order.exchange_id == party.exchange_id:
            leaves = order.quantity if exchange.rules.reports_leaves_on_bust else 0
            order.filled -= trade.quantity
        exchange.reporter.busted(trader, trade, party, side, leaves)
