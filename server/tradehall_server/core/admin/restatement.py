# mypyc: compile
"""Works positions' costs out again from the retained trades: after a bust, and at an upgrade.

Each side of a retained trade records the position that it found. A bust starts from there and
applies the later trades again, so it needs nothing older than the trade itself.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import final

from mypy_extensions import mypyc_attr

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.amounts import cost_after, share_of
from tradehall_server.core.traders.trader import Position


@final
@mypyc_attr(acyclic=True)
class _Fill:
    def __init__(self, trade_id: int, change: int, price: int, party: Party | None) -> None:
        self.trade_id = trade_id
        self.change = change
        self.price = price
        self.party = party  # None for a Trade message, which came after that trade


def reverse_trade(exchange: Exchange, trade: Trade, later: list[Trade]) -> None:
    """`later` are the trades of its listing that came after it and still stand."""
    ledger = exchange.matcher.ledger
    for trader_id, fill in _sides(trade):
        side, trader = BUY if fill.change > 0 else SELL, exchange.traders.get(trader_id)
        assert fill.party is not None
        if trader is None:
            ledger.collect(exchange.books[trade.listing_id], side, -fill.party.fee)
        else:
            ledger.charge(trader.positions[trade.listing_id], side, trade, -fill.party.fee)
    for position, fills in _fills_by_position(exchange, [trade]).items():
        busted = sum(fill.change for fill in fills)
        position.net -= busted
        if not ledger.keeps_accounts:
            continue
        parties = [fill.party for fill in fills if fill.party]
        paid, wallet = busted * int(trade.price), position.wallet
        position.paid -= paid
        if wallet is not None and trade.trade_id >= wallet.first_trade_id:
            ledger.pay(position, -busted, -paid)
        since = _fills_since(exchange, position, trade, later)
        for fill in since:
            if fill.party:
                fill.party.net_before -= busted
        _apply_again(position, parties[0].net_before, parties[0].cost_before, since, trade.price)


def seed_costs(exchange: Exchange) -> None:
    """Give the positions of a version 1 journal the costs that its retained trades show.

    What a position held before those counts as bought at the price of the first, or with none, at
    the last price.
    """
    standing = (trade for trade in exchange.matcher.trades.after(0) if not trade.busted)
    fills_by_position = _fills_by_position(exchange, standing)
    for trader in exchange.traders.values():
        for position in trader.positions.values():
            fills = fills_by_position.get(position, [])
            price = fills[0].price if fills else int(position.book.reference_price())
            net = first_net = int(position.net) - sum(fill.change for fill in fills)
            position.paid = first_net * price + sum(fill.change * fill.price for fill in fills)
            for fill in fills:
                assert fill.party is not None
                fill.party.net_before = net
                net += fill.change
            _apply_again(position, first_net, first_net * price, fills, price)


def _apply_again(position: Position, net: int, cost: int, fills: list[_Fill], price: int) -> None:
    """What the fills do not explain, since its Trade messages are gone, is taken at `price`."""
    for fill in fills:
        if party := fill.party:
            cost = _cost_on_reaching(party.net_before, net, cost, price)
            net, party.cost_before = party.net_before, cost
        cost = cost_after(net, cost, fill.change, fill.price)
        net += fill.change
    position.cost = _cost_on_reaching(position.net, net, cost, price)


def _cost_on_reaching(target: int, net: int, cost: int, price: int) -> int:
    """As `cost_after`, for a change that may be greater than any one quantity."""
    if target * net <= 0:
        return target * price
    if abs(target) >= abs(net):
        return cost + (target - net) * price
    kept = share_of(abs(cost), abs(target), abs(net))
    return kept if net > 0 else -kept


def _fills_since(
    exchange: Exchange, position: Position, trade: Trade, later: list[Trade]
) -> list[_Fill]:
    trader_id, listing_id, trade_id = position.trader.trader_id, trade.listing_id, trade.trade_id
    fills = [fill for each in later for owner, fill in _sides(each) if owner == trader_id]
    outside = [
        _Fill(each.after_trade_id, each.change, each.price, None)
        for each in exchange.matcher.ledger.outside_trades
        if each.trader_id == trader_id
        and each.listing_id == listing_id
        and each.after_trade_id >= trade_id
    ]
    return sorted(fills + outside, key=lambda fill: fill.trade_id) if outside else fills


def _fills_by_position(exchange: Exchange, trades: Iterable[Trade]) -> dict[Position, list[_Fill]]:
    """Guests who have left are left out."""
    fills: dict[Position, list[_Fill]] = defaultdict(list)
    for trade in trades:
        for trader_id, fill in _sides(trade):
            if trader := exchange.traders.get(trader_id):
                fills[trader.positions[trade.listing_id]].append(fill)
    return fills


def _sides(trade: Trade) -> list[tuple[int, _Fill]]:
    """With each one's trader id, in the order in which the ledger entered them."""
    change = int(trade.quantity if trade.incoming_side == BUY else -trade.quantity)
    incoming, resting = trade.incoming, trade.resting
    return [
        (int(incoming.trader_id), _Fill(trade.trade_id, change, trade.price, incoming)),
        (int(resting.trader_id), _Fill(trade.trade_id, -change, trade.price, resting)),
    ]
