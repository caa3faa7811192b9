"""The venue's state as JSON, for the console and the operator alike.

Ids and prices are strings, because JavaScript would round a 64-bit number.
"""

from dataclasses import asdict
from itertools import islice
from typing import Any

from tradehall_protocol import OrderType, Phase, Scale, Side, TimeInForce, format_price
from tradehall_protocol.wire.prices import to_text
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.core.admin.trader_limits import start_cash
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import DORMANT, PARKED, STOPPED, TRAILING, TRIGGERED, Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.core.money.amounts import FINE_DECIMALS
from tradehall_server.core.money.ledger import average_cost
from tradehall_server.core.money.statement import (
    Balance,
    Statement,
    balances_of,
    realized,
    statement_of,
    unrealized,
)
from tradehall_server.core.risk.risk import Risk
from tradehall_server.core.rules import Group, Limits
from tradehall_server.core.traders.trader import Position, Trader
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.config.instruments import fees_as_text
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.queries import Level, Listing, listing_of

Json = dict[str, Any]

SIDE_NAMES = {side.value: side.name.lower() for side in Side}
_WITH_FOUR_DECIMALS = ("_notional", "_percent", "max_loss", "cash")
_WAITS_FOR = {
    STOPPED: "stop",
    TRAILING: "stop",
    TRIGGERED: "open",
    PARKED: "next_auction",
    DORMANT: "entry",
}


def price_or_none(price: int, scale: Scale = PLAIN) -> str | None:
    return scale.format_price(price) if price else None


def quote_view(listing: Book | Listing) -> Json:
    if isinstance(listing, Book):
        listing = listing_of(listing)
    scale = listing.instrument.scale
    return listing_view(listing) | {
        "symbol": listing.instrument.symbol,
        "halted": listing.halted,
        "phase": listing.phase.name.lower(),
        "call_ends_at_ms": listing.call_ends_ns // NS_PER_MS or None,
        "best_bid": price_or_none(listing.best_bid, scale),
        "best_ask": price_or_none(listing.best_ask, scale),
        "last_price": price_or_none(listing.last_price, scale),
        "trades": listing.trade_count,
        "volume": scale.json_quantity(listing.volume),
    }


def terms_view(listing: Book | Listing) -> Json:
    instrument, scale = listing.instrument, listing.instrument.scale
    return {
        "tick": scale.format_price(instrument.tick),
        "lot": scale.json_quantity(instrument.lot),
        "min_quantity": scale.json_quantity(instrument.min_quantity),
        "max_quantity": scale.json_quantity(instrument.max_quantity),
        "min_price": scale.format_price(instrument.min_price),
        "max_price": scale.format_price(instrument.max_price),
        "reference_price": scale.format_price(instrument.reference_price),
        "corridor_percent": format_price(instrument.corridor_percent),
        "volatility_call_ms": instrument.volatility_call_ms,
        "allocation": instrument.allocation,
        "price_decimals": instrument.price_decimals,
        "quantity_decimals": instrument.quantity_decimals,
        "multiplier": instrument.multiplier,
        "min_notional": instrument.min_notional,
        "base": instrument.base or None,
        "quote": instrument.quote or None,
        "fees": instrument.fees and fees_as_text(instrument.fees),
    }


def levels_view(levels: list[Level], scale: Scale = PLAIN) -> list[Json]:
    return [
        {
            "price": scale.format_price(level.price),
            "quantity": scale.json_quantity(level.quantity),
            "orders": level.orders,
        }
        for level in levels
    ]


def trade_view(trade: Trade, scale: Scale = PLAIN) -> Json:
    return {
        "trade_id": str(trade.trade_id),
        "time_ms": trade.time_ns // NS_PER_MS,
        "price": scale.format_price(trade.price),
        "quantity": scale.json_quantity(trade.quantity),
        "side": SIDE_NAMES[trade.incoming_side],
        "busted": trade.busted,
    }


def listing_view(book: Book | Listing) -> Json:
    return {"listing_id": str(book.listing_id), "name": book.instrument.name}


def order_view(order: Order) -> Json:
    scale = order.position.book.scale
    return listing_view(order.position.book) | {
        "order_id": str(order.order_id),
        "exchange_order_id": str(order.exchange_id),
        "side": SIDE_NAMES[order.side],
        "price": scale.format_price(order.price),
        "quantity": scale.json_quantity(order.quantity),
        **{name: term for name, term in _order_terms(order).items() if term is not None},
    }


def _order_terms(order: Order) -> Json:
    """Each is None where a plain resting order has nothing to say."""
    terms: Json = {
        "order_type": OrderType(order.order_type).name.lower() if order.order_type else None,
        "time_in_force": TimeInForce(order.time_in_force).name.lower()
        if order.time_in_force
        else None,
        "waits_for": _waits_for(order),
    }
    if (conditions := order.current_conditions()) is None:
        return terms
    scale = order.position.book.scale
    return terms | {
        "stop_price": price_or_none(conditions.stop_price, scale),
        "trail_amount": price_or_none(conditions.trail_amount, scale),
        "trail_percent": price_or_none(conditions.trail_percent),
        "reduce_only": conditions.reduce_only or None,
        "peak": 0
        if conditions.hidden
        else scale.json_quantity(conditions.peak)
        if conditions.peak
        else None,
        "expires_at_ms": conditions.expires_ns // NS_PER_MS or None,
        "other_leg_id": str(conditions.other_leg_id) if conditions.has_other_leg else None,
        "takes_profit": conditions.takes_profit or None,
        "entry_order_id": str(conditions.linked_id) if conditions.is_dormant else None,
    }


def _waits_for(order: Order) -> str | None:
    if order.level is None:
        return None
    in_call = order.position.book.phase == Phase.CALL
    return _WAITS_FOR.get(order.level.place, "auction" if in_call else None)


def position_view(position: Position, risk: Risk) -> Json:
    scale = position.book.scale
    return listing_view(position.book) | {
        "net": scale.json_quantity(position.net),
        "open_buy": scale.json_quantity(position.open_buy),
        "open_sell": scale.json_quantity(position.open_sell),
        "worst_buy": scale.json_quantity(risk.worst_buy(position)),
        "worst_sell": scale.json_quantity(risk.worst_sell(position)),
        "average_cost": price_or_none(average_cost(position), scale),
        "realized": scale.format_amount(realized(position)),
        "unrealized": scale.format_amount(unrealized(position)),
        "fees": scale.format_amount(position.fees),
    }


def statement_view(statement: Statement) -> Json:
    amounts = statement._asdict()
    decimals = amounts.pop("decimals")
    return {key: None if n is None else to_text(n, decimals, 2) for key, n in amounts.items()}


def balances_view(balances: list[Balance]) -> Json:
    return {
        each.asset: {
            "free": to_text(each.free, FINE_DECIMALS, each.decimals),
            "locked": to_text(each.locked, FINE_DECIMALS, each.decimals),
        }
        for each in balances
    }


def trader_view(trader: Trader) -> Json:
    return {
        "trader_id": str(trader.trader_id),
        "account": trader.name or None,
        "blocked": trader.blocked,
        "close_only": any(owner.is_close_only for owner in trader.owners),
        "open_orders": len(trader.orders),
        "limits": limits_view(trader.limits),
    }


def trader_state(entrance: Entrance, channel: Channel | None, listing_id: int, most: int) -> Json:
    """The newest orders, and the first positions with that on one listing. None is a new guest."""
    exchange = entrance.exchange
    trader = channel.trader if channel else Trader(0, "", exchange.rules.anonymous_limits)
    if channel is None:
        start_cash(exchange, trader)
    positions = dict(islice(trader.positions.items(), most))
    if watched := trader.positions.get(listing_id):
        positions[listing_id] = watched
    return {
        "trader": trader_view(trader),
        "balance": statement_view(statement_of(exchange, trader)),
        "balances": balances_view(balances_of(exchange, trader)),
        "orders": [order_view(order) for order in trader.orders.newest(most)],
        "positions": [
            position_view(each, exchange.risk) | _closing_terms(each.book)
            for each in positions.values()
        ],
    }


def _closing_terms(book: Book) -> Json:
    return {
        "max_quantity": book.scale.json_quantity(book.instrument.max_quantity),
        "is_trading": not book.halted and book.phase != Phase.CLOSED,
    }


def limits_view(limits: Limits | Group) -> Json:
    """As the venue file would write them."""
    listings = {key: _settings_view(each) for key, each in limits.listings.items()}
    return _settings_view(asdict(limits)) | {"listings": listings}


def _settings_view(settings: Json) -> Json:
    def shown(key: str, value: Any) -> Any:
        if value is None:
            return "unlimited"
        return format_price(value) if key.endswith(_WITH_FOUR_DECIMALS) else value

    return {key: shown(key, value) for key, value in settings.items()}
