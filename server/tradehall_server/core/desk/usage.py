# mypyc: compile
"""How much of each limit is used, at the last prices. Nothing here changes the state."""

from typing import NamedTuple

from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.desk.owner import NO_LIMIT, Holding, Owner, Totals
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Group, Limits
from tradehall_server.core.traders.trader import Trader


class Use(NamedTuple):
    figures: Figures
    scope: str  # the listing's name, or the asset, if the limit is counted for each


def share_of(use: Use) -> float:
    """Any use of a limit of 0 fills it."""
    value, allowed = max(0, use.figures.value), use.figures.allowed
    return value / allowed if allowed > 0 else float(value > 0)


def uses_of_trader(exchange: Exchange, trader: Trader) -> list[Use]:
    """Its own limits, of those that orders and positions use up."""
    name, risk = trader.label(), exchange.risk
    orders = int(trader.orders.count), int(trader.max_open_orders)
    uses = [Use(Figures("max_open_orders", name, False, orders[0], orders[1], 0), "")]
    wallet, ledger = trader.wallet, exchange.matcher.ledger
    if wallet is not None:
        claimed = wallet.cash - exchange.matcher.cash.available(wallet)
        figures = Figures("cash", name, False, claimed, wallet.cash, ledger.money_decimals())
        uses.append(Use(figures, ""))
    if len(trader.positions) == 0:
        uses += _unused_sizes(name, False, trader.limits)
    for position in trader.positions.values():
        scope, decimals = position.book.instrument.name, position.book.scale.quantity_decimals
        buy, sell = int(risk.worst_buy(position)), int(risk.worst_sell(position))
        most_buy, most_sell = int(position.max_buy), int(position.max_sell)
        uses.append(Use(Figures("max_buy", name, False, buy, most_buy, decimals), scope))
        uses.append(Use(Figures("max_sell", name, False, sell, most_sell, decimals), scope))
    return uses + (_money_uses(exchange, trader.owners[0]) if len(trader.owners) > 0 else [])


def uses_of_group(exchange: Exchange, group: Owner) -> list[Use]:
    uses = _unused_sizes(group.name, True, group.limits) if len(group.holdings) == 0 else []
    for holding in sorted(group.holdings.values(), key=_listing_id_of):
        holding.make_exact()
        worst_sell = holding.worst_sell(exchange.risk.sell_side_adds_net)
        book = holding.book
        for gauge, worst in (
            (holding.buy_gauge, holding.worst_buy()),
            (holding.sell_gauge, worst_sell),
        ):
            if gauge.limit != NO_LIMIT:
                figures = group.figures(gauge.key, worst, gauge.limit, book.scale.quantity_decimals)
                uses.append(Use(figures, book.instrument.name))
    return uses + _money_uses(exchange, group)


def uses_that_bind(exchange: Exchange, trader: Trader) -> list[Use]:
    """The trader's own, and then each of its groups'."""
    uses = uses_of_trader(exchange, trader)
    for group in trader.owners[1:]:
        uses += uses_of_group(exchange, group)
    return uses


def _unused_sizes(name: str, is_group: bool, limits: Limits | Group) -> list[Use]:
    """For one who has been on no listing yet."""
    uses: list[Use] = []
    for key in ("max_buy", "max_sell"):
        size = getattr(limits, key)
        if size is not None:
            decimals = len(str(size).partition(".")[2])
            allowed = int(str(size).replace(".", ""))
            uses.append(Use(Figures(key, name, is_group, 0, allowed, decimals), ""))
    return uses


def _money_uses(exchange: Exchange, owner: Owner) -> list[Use]:
    ledger = exchange.matcher.ledger
    losses: dict[str, int] = {}
    for holding in owner.holdings.values():
        asset, price = holding.totals.asset, holding.book.reference_price()
        losses[asset] = losses.get(asset, 0) + holding.loss_at(price, ledger)
    uses: list[Use] = []
    for asset in sorted(losses) or [""]:
        totals = owner.totals.get(asset)
        if totals is None:
            totals = Totals(owner, asset)
            totals.follow_limits(ledger)
        totals.make_exact()
        for gauge, value in (
            (totals.gross_gauge, totals.gross),
            (totals.net_gauge, totals.net()),
            (totals.loss_gauge, max(0, losses.get(asset, 0))),
        ):
            if gauge.limit != NO_LIMIT:
                figures = owner.figures(gauge.key, value, gauge.limit, ledger.money_decimals())
                uses.append(Use(figures, asset))
    return uses


def _listing_id_of(holding: Holding) -> int:
    return int(holding.book.listing_id)
