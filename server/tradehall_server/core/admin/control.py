"""What the venue and its operator do: rules, arrivals, departures and blocks."""

import dataclasses
from typing import Any

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.admin import desk_setup, digits
from tradehall_server.core.admin.remembering import remember, start_remembering
from tradehall_server.core.admin.restatement import seed_costs
from tradehall_server.core.admin.trader_limits import (
    cancel_uncovered_orders,
    set_limits,
    start_cash,
)
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.core.matching.reach import LONG_LOOK
from tradehall_server.core.money.ledger import needs_fine_money
from tradehall_server.core.rules import (
    IDS_PER_SHARD,
    Instrument,
    Limits,
    Rules,
    unlisted_instrument,
)
from tradehall_server.core.traders.trader import Trader
from tradehall_server.errors import UserError


class RefusedError(UserError):
    """The command cannot be carried out, and has changed nothing."""


def open_exchange(rules: Rules) -> Exchange:
    """For a file job, which has no Tick commands, and nobody to keep waiting."""
    exchange = Exchange()
    configure(exchange, dataclasses.replace(rules, steps_at_once=ALL_STEPS))
    return exchange


def configure(exchange: Exchange, rules: Rules) -> None:
    """Trade by new rules from here on. Orders stay, unless their instrument or account is gone."""
    previous, ledger = exchange.rules, exchange.matcher.ledger
    has_new_listings = _listings(rules) != _listings(previous)
    if has_new_listings and (
        why := digits.find_obstacle(exchange, _listed(exchange, rules), rules.assets)
    ):
        raise RefusedError(why)
    if exchange.last_exchange_id <= previous.shard_id * IDS_PER_SHARD:
        exchange.last_exchange_id = rules.shard_id * IDS_PER_SHARD
        exchange.matcher.trades.last_id = exchange.last_exchange_id
    elif rules.shard_id != previous.shard_id:
        raise RefusedError(
            f"the journal is that of shard {previous.shard_id}, not {rules.shard_id}"
        )
    elif rules.risk_only != previous.risk_only:
        written = "with" if previous.risk_only else "without"
        raise RefusedError(f"the journal was written {written} --risk-only, and must stay so")
    becomes_fine = not ledger.is_fine and needs_fine_money(rules)
    if becomes_fine:
        _make_money_fine(exchange)
    adopt_rules(exchange, rules)
    if rules.keeps_accounts and not previous.keeps_accounts:
        seed_costs(exchange)
    if rules.busts_move_trails and not previous.busts_move_trails:
        _start_trails_again(exchange)
    if rules.remembers_orders and not previous.remembers_orders:
        start_remembering(exchange)
    has_new_fees = _fees(rules) != _fees(previous)
    if becomes_fine or (has_new_fees and ledger.is_fine):
        for trader in exchange.traders.values():
            exchange.matcher.cash.recount(trader)
    were = {book: book.instrument for book in exchange.books.values()} if has_new_listings else {}
    if has_new_listings:
        _list_instruments(exchange, rules)
    has_new_groups = rules.groups is not previous.groups and rules.groups != previous.groups
    if rules.counts_days and (has_new_groups or not exchange.desk.day_ends_ns):
        desk_setup.pass_midnight(exchange)
    _list_accounts(exchange, previous.accounts, rules.accounts)
    if has_new_groups:
        desk_setup.follow_groups(exchange, previous.groups)
    if becomes_fine:
        desk_setup.adopt_groups(exchange)
        desk_setup.link(exchange, list(exchange.desk.traders.values()))
    elif were:
        desk_setup.follow_instruments(exchange, were)
    if has_new_fees or becomes_fine:
        for trader in exchange.traders.values():
            cancel_uncovered_orders(exchange, trader)


def adopt_rules(exchange: Exchange, rules: Rules) -> None:
    """The part of `configure` that touches no book or trader."""
    exchange.rules = rules
    matcher = exchange.matcher
    matcher.keeps_market_orders = rules.keeps_market_orders_when_risk_only
    matcher.risk_only = exchange.reporter.silent = rules.risk_only
    exchange.reporter.tells_fees = rules.keeps_accounts
    matcher.ledger.adopt(rules)
    matcher.cash.adopt(rules)
    exchange.desk.adopt(rules)
    exchange.risk.adopt(rules)
    exchange.checks.adopt(rules)
    exchange.listings.adopt(rules)
    matcher.retain_trades(rules.retained_trades)
    exchange.recorder.set_limit(rules.retained_order_events)
    matcher.reach.long_look = LONG_LOOK if rules.stops_looking_past_limits else NEVER
    matcher.clears_indexed_books = rules.splits_matching
    matcher.jobs.steps_at_once = rules.steps_at_once if rules.splits_matching else ALL_STEPS


def changed_fields(old: Any, new: Any) -> dict[str, Any]:
    """The fields in which one dataclass differs from another, with their new values."""
    values = ((field.name, getattr(new, field.name)) for field in dataclasses.fields(new))
    return {name: value for name, value in values if value != getattr(old, name)}


def join(exchange: Exchange, name: str = "", limits: Limits | None = None) -> Trader:
    """Add a trader: an account if it has a name."""
    exchange.last_trader_id += 1
    trader = Trader(exchange.last_trader_id, name, limits or exchange.rules.anonymous_limits)
    exchange.traders[trader.trader_id] = trader
    start_cash(exchange, trader)
    desk_setup.follow_limits(exchange, trader)
    if name:
        exchange.accounts[name] = trader
    if exchange.recorder.remembers_everyone:
        remember(exchange, trader)
    return trader


def disconnect(exchange: Exchange, trader: Trader) -> None:
    if trader.name:
        if trader.limits.cancel_on_disconnect:
            _cancel_all(exchange, trader, Reason.DISCONNECTED)
        return
    if not trader.has_left:
        trader.has_left = True
        _cancel_all(exchange, trader, Reason.DISCONNECTED)


def remove_departed(exchange: Exchange) -> None:
    """Forget the guests who have left, and whose last order has now been cancelled."""
    for trader in exchange.cancels.departed:
        if exchange.traders.pop(trader.trader_id, None):
            desk_setup.forget(exchange, trader)
            for position in trader.positions.values():
                exchange.listings.release(position)
            trader.positions.clear()
            trader.latest_position = None
            exchange.recorder.guest_left(trader.trader_id)
    exchange.cancels.departed.clear()


def cancel_on(exchange: Exchange, books: list[Book], reason: Reason, day_orders_only: bool) -> None:
    """Cancel every trader's orders on these books."""
    listings = frozenset(book.listing_id for book in books)
    bulk, steps = BulkCancel(reason, listings, 0, day_orders_only), exchange.steps_at_once()
    for trader in exchange.traders.values() if books else ():
        if trader.orders.count and not trader.positions.keys().isdisjoint(listings):
            steps = exchange.cancels.add(trader, bulk, steps)


def set_blocked(exchange: Exchange, trader: Trader, blocked: bool) -> None:
    trader.blocked = blocked
    if blocked:
        _cancel_all(exchange, trader, Reason.CANCELLED_BY_OPERATOR)


def _start_trails_again(exchange: Exchange) -> None:
    """From where they stand, since the snapshots of older rules hold no more of them than that."""
    for book in exchange.books.values():
        for trails in (book.stops.trails(BUY), book.stops.trails(SELL)):
            trails.start_again(exchange.matcher.trades.last_id)
            for trail in trails.by_entry():
                exchange.matcher.restate_first_stop(trail.order)


def _cancel_all(exchange: Exchange, trader: Trader, reason: Reason) -> None:
    exchange.cancels.add(trader, BulkCancel(reason, None, 0, False), exchange.steps_at_once())


def _listings(rules: Rules) -> object:
    return rules.instruments, rules.named, rules.delisted, rules.version, rules.assets


def _fees(rules: Rules) -> object:
    listed = rules.described_instruments
    return rules.fees, {each.listing_id: each.fees for each in listed if each.fees}


def _make_money_fine(exchange: Exchange) -> None:
    """For good, since four decimals might no longer hold what traders have."""
    ledger = exchange.matcher.ledger
    ledger.is_fine = True
    ledger.fees_collected = ledger.money_of_setting(ledger.fees_collected)
    for trader in exchange.traders.values():
        if trader.wallet is not None:
            trader.wallet.cash = ledger.money_of_setting(trader.wallet.cash)


def _listed(exchange: Exchange, rules: Rules) -> tuple[Instrument, ...]:
    if rules.instruments is not None:
        return rules.instruments
    named = {each.listing_id: each for each in rules.named}
    trading = (each for each in exchange.books if each not in rules.delisted)
    return (*(named.get(each) or unlisted_instrument(each) for each in trading), *rules.named)


def _list_instruments(exchange: Exchange, rules: Rules) -> None:
    listed = _listed(exchange, rules)
    was_listed = [book for book in exchange.books.values() if book.listed]
    for book in was_listed:
        book.listed = False
    for instrument in listed:
        if instrument.listing_id not in exchange.books:
            exchange.books[instrument.listing_id] = exchange.listings.new_book(instrument)
        book = exchange.books[instrument.listing_id]
        digits.describe(exchange, book, instrument)
        book.listed = True
        exchange.matcher.settle(book)  # an indicative price depends on the instrument's terms
    for book in exchange.books.values():
        exchange.listings.review(book)
    delisted = [book for book in was_listed if not book.listed]
    cancel_on(exchange, delisted, Reason.DELISTED, day_orders_only=False)


def _list_accounts(exchange: Exchange, before: dict[str, Limits], now: dict[str, Limits]) -> None:
    for name, limits in now.items():
        was = before.get(name)
        if was is limits or (exchange.rules.skips_unchanged_accounts and was == limits):
            continue
        trader = exchange.accounts.get(name) or join(exchange, name, limits)
        if exchange.rules.remembers_orders:
            remember(exchange, trader)
        if name in before:
            # What an operator has set stands until the venue file changes that very limit.
            limits = dataclasses.replace(trader.limits, **changed_fields(before[name], limits))
        set_limits(exchange, trader, limits)
    for name in before:
        if name not in now:
            _cancel_all(exchange, exchange.accounts[name], Reason.CANCELLED_BY_OPERATOR)
