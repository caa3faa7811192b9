# mypyc: compile
"""Puts traders under the risk desk, as their limits and groups say, and begins its days."""

from collections.abc import Collection, Mapping

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import CLOSED
from tradehall_server.core.admin.digits import changed_meaning
from tradehall_server.core.book.book import Book
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.core.desk.exposure import recount
from tradehall_server.core.desk.owner import VENUE, Holding, Owner
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.money.statement import realized, unrealized
from tradehall_server.core.rules import Group, Instrument, Limits
from tradehall_server.core.traders.trader import Trader

_DAY_NS = 86_400 * NS_PER_SECOND
_ON_SINGLE_ORDERS = ("max_order_quantity", "max_order_notional", "collar_percent")


def follow_limits(exchange: Exchange, trader: Trader) -> None:
    """The trader is new, or its own limits have changed."""
    if trader.owners or _needs_desk(trader.limits):
        link(exchange, [trader])


def follow_groups(exchange: Exchange, before: Mapping[str, Group]) -> None:
    """A new member of a group that is blocked or close-only loses its orders as the others did."""
    desk, now = exchange.desk, exchange.rules.groups
    changed = [name for name in {**before, **now} if before.get(name) != now.get(name)]
    adopt_groups(exchange)
    moved = {each for name in changed for each in _to_link(before.get(name), now.get(name))}
    link(exchange, _accounts(exchange, moved))
    for name in changed:
        if name in before and name in now:
            _follow_sums_limits(exchange, desk.groups[name])
            if _limits(before[name], _ON_SINGLE_ORDERS) != _limits(now[name], _ON_SINGLE_ORDERS):
                _follow_order_limits(exchange, desk.groups[name])
    for name in before.keys() - now.keys():
        desk.loss_limited.discard(desk.groups.pop(name))
    steps = exchange.steps_at_once()
    for name in (name for name in changed if name in before and name in now):
        for trader in _accounts(exchange, {*now[name].accounts} - {*before[name].accounts}):
            if desk.groups[name].blocked:
                steps = _cancel_all(exchange, trader, steps)
            elif desk.groups[name].is_close_only:
                steps = desk.cancel_opening(trader, list(trader.positions.values()), steps)


def follow_instruments(exchange: Exchange, were: Mapping[Book, Instrument]) -> None:
    """A new reference price is a move of the price. New digits or assets change the sums' units."""
    desk, remade = exchange.desk, set()
    for book, was in were.items() if desk.traders else ():
        if was.reference_price != book.instrument.reference_price:
            desk.agenda.note_move(book)
        if was is not book.instrument and changed_meaning(was, book.instrument):
            remade.add(book.listing_id)
    holders = desk.traders.values() if remade else ()
    link(exchange, [each for each in holders if not remade.isdisjoint(each.positions)])


def adopt_groups(exchange: Exchange) -> None:
    """The part of `follow_groups` that touches no trader."""
    desk = exchange.desk
    desk.memberships.clear()
    for name, group in sorted(exchange.rules.groups.items()):
        owner = desk.groups.setdefault(name, Owner(f"group:{name}", name, group))
        _give_limits(exchange, owner, group)
        for account in group.accounts:
            desk.memberships.setdefault(account, []).append(owner)


def link(exchange: Exchange, traders: Collection[Trader], must_own: bool = False) -> None:
    """Count their positions afresh, for the owners that they have now."""
    left = [holding for trader in traders for holding in _withdraw(trader)]
    for trader in traders:
        _join(exchange, trader, must_own)
    _drop_empty(exchange, left)
    for trader in traders:
        for position in trader.positions.values():
            if position.exposure is not None:
                position.exposure.restate()


def forget(exchange: Exchange, guest: Trader) -> None:
    if guest.owners:
        _drop_empty(exchange, _withdraw(guest))
        _set_owners(exchange, guest, [])


def set_close_only(exchange: Exchange, owner: Owner, by: str) -> None:
    """Once reopened past its loss limit, it is stopped again only by a still greater loss."""
    desk, ledger = exchange.desk, exchange.matcher.ledger
    if owner.is_close_only and not by:
        desk.mark_all(owner)
        for totals in owner.totals.values():
            rounded_up = -(-totals.loss // ledger.money_of_setting(1))
            totals.accepted_loss = rounded_up if rounded_up > owner.limits.max_loss else 0
            totals.follow_limits(ledger)
    desk.set_close_only(owner, by, exchange.steps_at_once())


def set_group_blocked(exchange: Exchange, group: Owner, blocked: bool) -> None:
    group.set_blocked(blocked)
    steps = exchange.steps_at_once()
    for trader_id in sorted(group.trader_ids) if blocked else ():
        steps = _cancel_all(exchange, exchange.traders[trader_id], steps)


def review(exchange: Exchange) -> None:
    """What a command has left for the desk, on books that have no job to see to it."""
    for book in sorted(exchange.desk.agenda.reviews, key=lambda book: book.listing_id):
        if book.needs_review and not book.is_busy:
            exchange.matcher.finish(book, None)


def begin_day(exchange: Exchange) -> None:
    """Losses count from here, and those whom a loss made close-only trade again."""
    desk, ledger = exchange.desk, exchange.matcher.ledger
    desk.day_ends_ns = _next_midnight(exchange)
    for trader in exchange.traders.values():
        for position in trader.positions.values():
            amount = realized(position) + unrealized(position) - position.fees
            profit = amount * position.book.money_per_amount
            if profit != position.opening_profit or position.net != 0:
                position.opening_profit = profit
                if trader.owners:
                    desk.cover(position).join()
    for owner in owners(exchange):
        if owner.close_only_by == VENUE:
            desk.set_close_only(owner, "", 0)
        for totals in owner.totals.values():
            totals.accepted_loss, totals.loss_gauge.has_warned = 0, False
            totals.follow_limits(ledger)


def pass_midnight(exchange: Exchange) -> None:
    """It begins a day only on a venue that has not closed and opened in the last 24 hours."""
    desk, now_ns = exchange.desk, exchange.clock.now_ns
    if desk.day_ends_ns > now_ns:
        return
    if exchange.listings.phase == CLOSED or (desk.opened_ns and now_ns - desk.opened_ns < _DAY_NS):
        desk.day_ends_ns = _next_midnight(exchange)
    else:
        begin_day(exchange)


def owners(exchange: Exchange) -> list[Owner]:
    """The groups by name, and then the traders by id."""
    groups, traders = exchange.desk.groups, exchange.desk.traders
    return [groups[name] for name in sorted(groups)] + [
        traders[each].owners[0] for each in sorted(traders)
    ]


def _to_link(was: Group | None, now: Group | None) -> set[str]:
    """Those who join or leave, and the others too if their sells may become reduce-only."""
    before, after = set(was.accounts if was else ()), set(now.accounts if now else ())
    is_alike = was and now and _limits(was, ["may_short"]) == _limits(now, ["may_short"])
    return before ^ after if is_alike else before | after


def _limits(group: Group, keys: Collection[str]) -> dict[tuple[str, str], object]:
    """By listing, or "" for all, and key."""
    general = {("", key): getattr(group, key) for key in keys}
    return general | {
        (listing, key): own[key]
        for listing, own in group.listings.items()
        for key in keys
        if key in own
    }


def _follow_order_limits(exchange: Exchange, group: Owner) -> None:
    for trader_id in group.trader_ids:
        for position in exchange.traders[trader_id].positions.values():
            position.follow_trader()


def _follow_sums_limits(exchange: Exchange, group: Owner) -> None:
    """One member's position on each listing is enough to have the group's sums judged again."""
    for holding in group.holdings.values():
        holding.follow_limits()
        exchange.desk.agenda.set_marked(holding, group.limits.max_loss != 0)
    unjudged = set(group.holdings)
    for trader_id in sorted(group.trader_ids):
        for position in exchange.traders[trader_id].positions.values():
            if position.book in unjudged and position.exposure is not None:
                unjudged.remove(position.book)
                position.exposure.restate()
        if not unjudged:
            return


def _withdraw(trader: Trader) -> list[Holding]:
    holdings: list[Holding] = []
    for position in trader.positions.values():
        if position.exposure is not None:
            position.exposure.withdraw()
            holdings += position.exposure.holdings
    return holdings


def _join(exchange: Exchange, trader: Trader, must_own: bool) -> None:
    desk, was_counted = exchange.desk, bool(trader.owners)
    groups = desk.memberships.get(trader.name, [])
    key = f"id:{trader.trader_id}"
    own = trader.owners[0] if was_counted else Owner(key, trader.name or key, trader.limits)
    is_owned = must_own or groups or own.is_close_only or _needs_desk(trader.limits)
    _set_owners(exchange, trader, [own, *groups] if is_owned else [])
    _give_limits(exchange, own, trader.limits)
    for position in trader.positions.values():
        position.follow_trader()
        exposure = desk.cover(position)
        for holding in exposure.holdings:
            holding.follow_limits()  # first, so that headroom goes back to the totals that gave it
            holding.totals = holding.owner.totals_in(position.book.instrument.quote, desk.ledger)
        if not position.may_short and exposure.sells.reducing < position.open_sell:
            was_counted = False
    if not was_counted:
        recount(trader)
    for position in trader.positions.values():
        desk.cover(position).join()


def _set_owners(exchange: Exchange, trader: Trader, now: list[Owner]) -> None:
    desk = exchange.desk
    for owner in trader.owners:
        owner.trader_ids.discard(trader.trader_id)
    for owner in now:
        owner.trader_ids.add(trader.trader_id)
    if now:
        desk.traders[trader.trader_id] = trader
    elif desk.traders.pop(trader.trader_id, None):
        desk.loss_limited.discard(trader.owners[0])
    trader.owners = now


def _give_limits(exchange: Exchange, owner: Owner, limits: Limits | Group) -> None:
    desk = exchange.desk
    for totals in owner.totals.values():
        totals.accepted_loss *= limits.max_loss == owner.limits.max_loss
    owner.limits = limits
    for totals in owner.totals.values():
        totals.follow_limits(desk.ledger)
    if limits.max_loss:
        desk.loss_limited.add(owner)
    else:
        desk.loss_limited.discard(owner)


def _drop_empty(exchange: Exchange, holdings: list[Holding]) -> None:
    for holding in holdings:
        if holding.positions == 0 and holding.book in holding.owner.holdings:
            del holding.owner.holdings[holding.book]
            exchange.desk.agenda.set_marked(holding, False)


def _needs_desk(limits: Limits) -> bool:
    money = limits.max_gross_notional or limits.max_net_notional or limits.max_loss
    others = limits.collar_percent or limits.warn_percent or limits.listings
    return bool(money or others) or not limits.may_short


def _accounts(exchange: Exchange, names: set[str]) -> list[Trader]:
    return [exchange.accounts[name] for name in sorted(names) if name in exchange.accounts]


def _cancel_all(exchange: Exchange, trader: Trader, steps: int) -> int:
    everything = BulkCancel(Reason.CANCELLED_BY_OPERATOR, None, 0, False)
    return exchange.cancels.add(trader, everything, steps)


def _next_midnight(exchange: Exchange) -> int:
    return (exchange.clock.now_ns // _DAY_NS + 1) * _DAY_NS
