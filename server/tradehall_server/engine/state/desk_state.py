"""The risk desk's part of a snapshot: only what cannot be worked out from orders and positions."""

from collections import OrderedDict
from typing import Any

from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.admin import desk_setup
from tradehall_server.core.book.book import Book
from tradehall_server.core.desk.desk import Alert
from tradehall_server.core.desk.owner import Gauge, Holding, Owner, Totals
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import unlisted_instrument

Plain = dict[str, Any]
_UNTOUCHED: Plain = {"blocked": False, "close_only_by": "", "holdings": [], "totals": []}


def outline_desk(exchange: Exchange) -> Plain:
    desk, traders = exchange.desk, exchange.traders.values()
    owners = ((owner.key, _outline_owner(owner)) for owner in desk_setup.owners(exchange))
    return {
        "day": (desk.day_ends_ns, desk.opened_ns),
        "opening_profits": [
            (trader.trader_id, listing_id, position.opening_profit)
            for trader in traders
            for listing_id, position in trader.positions.items()
            if position.opening_profit
        ],
        "reported_trades": [
            (trader.trader_id, list(trader.reported_trades.items()))
            for trader in traders
            if trader.reported_trades
        ],
        "traders": sorted(desk.traders),
        "owners": {key: plain for key, plain in owners if plain != _UNTOUCHED},
        "alerts": list(desk.alerts),
        "marking_ns": desk.agenda.marking_ns,
        "moved": sorted(desk.agenda.moved),
        "books_to_mark": [book.listing_id for book in desk.books_to_mark],
        "to_mark": [
            (each.owner.key, each.book.listing_id) if each and each.positions else None
            for each in desk.to_mark
        ],
    }


def load_desk(exchange: Exchange, plain: Plain) -> None:
    """After the orders and the money."""
    desk, traders = exchange.desk, exchange.traders
    desk.day_ends_ns, desk.opened_ns = plain["day"]
    for trader_id, listing_id, profit in plain["opening_profits"]:
        traders[trader_id].positions[listing_id].opening_profit = profit
    for trader_id, trades in plain["reported_trades"]:
        traders[trader_id].reported_trades = OrderedDict((tuple(k), tuple(v)) for k, v in trades)
    desk_setup.adopt_groups(exchange)
    desk_setup.link(exchange, [traders[each] for each in plain["traders"]], must_own=True)
    for book, exposures in desk.agenda.reviews.items():  # they were made before the snapshot
        book.needs_review = False
        for exposure in exposures:
            exposure.awaits_review = False
    desk.agenda.reviews.clear()
    owners = {owner.key: owner for owner in desk_setup.owners(exchange)}
    for key, owner in owners.items():
        _load_owner(exchange, owner, plain["owners"].get(key, _UNTOUCHED))
    for number, time_ns, kind, figures, scope in plain["alerts"]:
        desk.alerts.append(Alert(number, time_ns, kind, Figures(*figures), scope))
    _load_marking(exchange, owners, plain)


def _outline_owner(owner: Owner) -> Plain:
    holdings = (
        (each.book.listing_id, each.mark, _warned(each)) for each in owner.holdings.values()
    )
    totals = ((asset, each.accepted_loss, _warned(each)) for asset, each in owner.totals.items())
    return {
        "blocked": owner.blocked,
        "close_only_by": owner.close_only_by,
        "holdings": sorted(each for each in holdings if any(each[1:])),
        "totals": sorted(each for each in totals if any(each[1:])),
    }


def _load_owner(exchange: Exchange, owner: Owner, plain: Plain) -> None:
    ledger = exchange.matcher.ledger
    owner.set_blocked(plain["blocked"])
    owner.set_close_only(plain["close_only_by"])
    marks = {listing_id: (mark, warned) for listing_id, mark, warned in plain["holdings"]}
    for book, holding in owner.holdings.items():
        mark, warned = marks.get(book.listing_id, (0, ()))
        if holding.is_marked:
            holding.mark_at(mark, ledger)
        _set_warned(holding, warned)
    for asset, accepted_loss, warned in plain["totals"]:
        totals = owner.totals_in(asset, ledger)
        totals.accepted_loss = accepted_loss
        totals.follow_limits(ledger)
        _set_warned(totals, warned)


def _load_marking(exchange: Exchange, owners: dict[str, Owner], plain: Plain) -> None:
    def moved(listing_id: int) -> Book:
        book = exchange.books.get(listing_id) or Book(unlisted_instrument(listing_id))
        book.has_moved = True
        return book

    desk = exchange.desk
    desk.agenda.marking_ns = plain["marking_ns"]
    desk.agenda.moved.update({each: moved(each) for each in plain["moved"]})
    desk.books_to_mark.extend(map(moved, plain["books_to_mark"]))
    for each in plain["to_mark"]:
        desk.to_mark.append(owners[each[0]].holdings[exchange.books[each[1]]] if each else None)


def _gauges(sums: Holding | Totals) -> tuple[Gauge, ...]:
    if isinstance(sums, Holding):
        return sums.buy_gauge, sums.sell_gauge
    return sums.gross_gauge, sums.net_gauge, sums.loss_gauge


def _warned(sums: Holding | Totals) -> list[str]:
    return [gauge.key for gauge in _gauges(sums) if gauge.has_warned]


def _set_warned(sums: Holding | Totals, keys: list[str]) -> None:
    sums.end_calm()
    for gauge in _gauges(sums):
        gauge.has_warned = gauge.key in keys
