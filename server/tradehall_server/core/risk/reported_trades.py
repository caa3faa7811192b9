# mypyc: compile
"""The latest Trade messages of a trader who has `unique_trade_ids`, so that a repeat is known."""

from collections import OrderedDict

from mypy_extensions import i64, u64

from tradehall_server.core.traders.trader import Position


def find(position: Position, trade_id: u64) -> tuple[int, int] | None:
    """The quantity and price that this id had on this listing."""
    trader = position.trader
    if trader.reported_trades is None or not trader.limits.unique_trade_ids:
        return None
    return trader.reported_trades.get((int(position.book.listing_id), int(trade_id)))


def note(position: Position, trade_id: u64, quantity: i64, price: i64, most: int) -> None:
    trader = position.trader
    if trader.limits.unique_trade_ids:
        trades = trader.reported_trades = trader.reported_trades or OrderedDict()
        trades[int(position.book.listing_id), int(trade_id)] = (int(quantity), int(price))
        if len(trades) > most:
            trades.popitem(last=False)
