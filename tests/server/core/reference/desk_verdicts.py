"""The risk desk, with every figure worked out from all the orders and fills, each time."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from tests.server.core.reference.matching import HUNDRED_PERCENT
from tests.server.core.reference.requests import Reference
from tests.server.core.reference.verdicts import when
from tradehall_protocol import Phase, Reason, Side, TimeInForce

OF_THE_MARKET = (
    *(Reason.INSTRUMENT_HALTED, Reason.MARKET_CLOSED),
    *(Reason.NOT_ALLOWED_IN_CALL, Reason.POST_ONLY_WOULD_TRADE),
)


class Figures(Reference):
    """An owner is a trader's id or a group's name. Each account's name is its id."""

    def __init__(self, rules):
        super().__init__(rules)
        self.groups = dict(rules.groups)
        self.fills = defaultdict(list)

    def owners(self, trader):
        return [trader, *sorted(k for k, g in self.groups.items() if str(trader) in g.accounts)]

    def members(self, owner):
        return [owner] if isinstance(owner, int) else [*map(int, self.groups[owner].accounts)]

    def limits_of(self, owner, listing_id=None):
        limits = self.limits if isinstance(owner, int) else self.groups[owner]
        return replace(limits, **limits.listings.get(str(listing_id), {}))

    def side_of(self, trader, listing_id, side):
        return [
            o
            for o in self.by_entry()
            if (o.trader, o.listing_id, o.side) == (trader, listing_id, side)
        ]

    def open_on(self, trader, listing_id, side):
        orders = self.side_of(trader, listing_id, side)
        return sum(o.quantity for o in orders if o.is_counted)

    def closable(self, trader, listing_id, side):
        return max(0, self.net[trader, listing_id] * (-1 if side == Side.BUY else 1))

    def is_closing(self, order, added):
        key = (order.trader, order.listing_id, order.side)
        return self.open_on(*key) + added <= self.closable(*key)

    def cost(self, trader, listing_id):
        net = cost = 0
        for change, price in self.fills[trader, listing_id]:
            if net * change >= 0:
                cost += change * price
            elif abs(change) > abs(net):
                cost = (net + change) * price
            else:
                closed = int(Fraction(cost, net) * abs(change) + Fraction(1, 2))
                cost -= closed if net > 0 else -closed
            net += change
        return cost

    def value(self, trader, listing_id, side):
        """A pair counts as its dearer leg."""
        orders = self.side_of(trader, listing_id, side)
        counted = (o for o in orders if o.is_counted)
        return sum(o.quantity * max(price_of(o), price_of(o.other_leg or o)) for o in counted)

    def money(self, owner, order, more):
        """Gross, and net on the order's side, with that much more value on it."""
        gross = net = 0
        for trader in self.members(owner):
            for listing_id in self.listings:
                cost = self.cost(trader, listing_id)
                sums = {side: self.value(trader, listing_id, side) for side in Side}
                if (trader, listing_id) == (order.trader, order.listing_id):
                    sums[order.side] += more
                gross += max(0, cost + sums[Side.BUY], sums[Side.SELL] - cost)
                net += sums[order.side] + order.sign * cost
        return gross, net

    def loss(self, owner):
        return -sum(
            change * (listing.reference - price) if listing.reference else 0
            for trader in self.members(owner)
            for listing_id, listing in self.listings.items()
            for change, price in self.fills[trader, listing_id]
        )

    def collar_edge(self, order):
        reference = self.listings[order.listing_id].reference
        limits = (self.limits_of(owner, order.listing_id) for owner in self.owners(order.trader))
        percent = min(filter(None, (each.collar_percent for each in limits)), default=0)
        if not (percent and reference):
            return None
        return reference * (1 + order.sign * Fraction(percent, HUNDRED_PERCENT))

    def price_now(self, order):
        """As `max_order_notional` values it."""
        listing = self.listings[order.listing_id]
        prices = [] if order.is_market else [order.price]
        at_auction = listing.phase == Phase.CALL or order.time_in_force == TimeInForce.AT_AUCTION
        if order.is_stop or at_auction:
            prices = prices or [order.stop_price or listing.reference or listing.terms.max_price]
        elif order.is_market or (order.side == Side.SELL and self.crossing(order)):
            prices += [report.price for report in self.try_out(order)[0] if report.trade_id]
        return max(prices, default=0)


class DeskVerdicts(Figures):
    def __init__(self, rules):
        super().__init__(rules)
        self.blocked, self.close_only = set(), set()

    def faults_of_terms(self, order, added):
        others = list(super().faults_of_terms(order, added))
        yield from (reason for reason in others if reason in OF_THE_MARKET)
        before, owners = self.find(order.trader, order.order_id), self.owners(order.trader)
        before = None if order.is_dormant else before
        may_short = all(self.limits_of(owner, order.listing_id).may_short for owner in owners)
        order.reduce_only |= not (before or may_short or order.side == Side.BUY)
        is_closing = self.is_closing(order, added)
        yield from self.faults_of_standing(order, is_closing)
        yield from when(order.reduce_only and added > 0 and not is_closing, Reason.WOULD_NOT_REDUCE)
        if not (order.is_stop or order.is_market):
            yield from self.faults_of_collar(order, order.price)
        yield from others
        for group in owners[1:] if added > 0 else ():
            yield from self.faults_of_group(group, order, added)
        is_as_before = before and order.is_market and before.stop_price == order.stop_price
        price = before.valued_at if is_as_before else self.price_now(order)
        listing = self.listings[order.listing_id]
        order.valued_at = price or listing.reference or listing.terms.max_price
        others_price = price_of(before.other_leg) if before and before.other_leg else 0
        was = before.quantity * max(price_of(before), others_price) if before else 0
        more = order.quantity * max(price, others_price) - was
        yield from () if is_closing else self.faults_of_money(order, more)

    def faults_at(self, order, price):
        """Of an open order, once its price is known."""
        is_closing = self.is_closing(order, 0)
        yield from self.faults_of_standing(order, is_closing)
        more = order.quantity * (price - price_of(order))
        yield from () if is_closing else self.faults_of_money(order, more)
        order.valued_at = price or order.valued_at

    def faults_of_standing(self, order, is_closing):
        owners = set(self.owners(order.trader))
        yield from when(owners & self.blocked, Reason.TRADER_BLOCKED)
        yield from when(owners & self.close_only and not is_closing, Reason.CLOSE_ONLY)

    def faults_of_collar(self, order, price):
        edge = self.collar_edge(order)
        return when(edge and order.sign * price > order.sign * edge, Reason.OUTSIDE_COLLAR)

    def faults_of_group(self, group, order, added):
        members, limits = self.members(group), self.limits_of(group, order.listing_id)
        total = added + sum(self.open_on(each, order.listing_id, order.side) for each in members)
        net = order.sign * sum(self.net[each, order.listing_id] for each in members)
        most = limits.max_buy if order.side == Side.BUY else limits.max_sell
        reason = Reason.BUY_LIMIT_EXCEEDED if order.side == Side.BUY else Reason.SELL_LIMIT_EXCEEDED
        return when(most is not None and max(total, total + net) > most, reason)

    def faults_of_money(self, order, more):
        for owner in self.owners(order.trader):
            limits = self.limits_of(owner)
            mosts = (limits.max_gross_notional, limits.max_net_notional)
            reasons = (Reason.GROSS_LIMIT_EXCEEDED, Reason.NET_LIMIT_EXCEEDED)
            figures = (self.money(owner, order, 0), self.money(owner, order, more))
            for most, reason, was, now in zip(mosts, reasons, *figures, strict=True):
                yield from when(most and now > max(most, was), reason)


def price_of(order):
    return order.valued_at if order.is_market else order.price
