"""The risk desk, with every figure worked out from all the orders and fills, each time."""

from collections import defaultdict
from dataclasses import asdict, replace
from fractions import Fraction

from tests.server.core.reference.matching import HUNDRED_PERCENT
from tests.server.core.reference.requests import Reference, legs_of
from tests.server.core.reference.state import Order
from tests.server.core.reference.verdicts import when
from tradehall_protocol import Phase, Reason, SelfTrade, Side, Status, TimeInForce, Trade
from tradehall_protocol.wire.requests import ReduceOnlyOrder, ReduceOnlyPair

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
        return sum(o.quantity for o in orders if not (o.other_leg and o.is_stop))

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
        counted = (o for o in orders if not (o.other_leg and o.is_stop))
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


class DeskReference(DeskVerdicts):
    def __init__(self, rules):
        super().__init__(rules)
        self.accepted_losses, self.over_at_fill = {}, {}
        self.doomed = []
        self.collared = (None, None)

    def handle(self, trader, request):
        match request:
            case ReduceOnlyOrder():
                order = Order(trader, **asdict(request), reduce_only=True)
                self.enter(self.faults_of_new(order), order)
            case ReduceOnlyPair():
                legs = legs_of(trader, **asdict(request), reduce_only=True)
                self.enter(self.faults_of_pair(*legs), *legs)
            case Trade(listing_id, trade_id, quantity, price):
                self.report_trade(trader, listing_id, trade_id, quantity, price)
            case _:
                super().handle(trader, request)

    def report_trade(self, trader, listing_id, trade_id, quantity, price):
        self.respond(trader, trade_id)
        self.net[trader, listing_id] += quantity
        self.note_fill(trader, listing_id, quantity, price)
        if self.close_only & set(self.owners(trader)):
            self.doom(trader)
            self.cancel_doomed()
        self.run_stops(listing_id)

    def set_close_only(self, owner, is_close_only):
        if is_close_only:
            self.stop_opening(owner)
        elif owner in self.close_only:
            self.close_only.remove(owner)
            self.accepted_losses[owner] = self.loss(owner)

    def set_group(self, name, group):
        newcomers = set(group.accounts) - set(self.groups[name].accounts)
        self.groups[name] = group
        for account in newcomers if name in self.close_only else ():
            self.doom(int(account))

    def settle(self):
        """What follows within a second."""
        self.cancel_doomed()
        for owner in [*self.groups, *map(int, self.rules.accounts)]:
            if self.has_lost_too_much(owner):
                self.stop_opening(owner)
        self.cancel_doomed()

    def has_lost_too_much(self, owner):
        most = self.limits_of(owner).max_loss
        is_over = most and self.loss(owner) > max(most, self.accepted_losses.get(owner, 0))
        return is_over and owner not in self.close_only

    def stop_opening(self, owner):
        self.close_only.add(owner)
        for trader in self.members(owner):
            self.doom(trader)

    def doom(self, trader):
        self.doomed += [
            o for o in self.by_entry() if o.trader == trader and not self.is_closing(o, 0)
        ]

    def cancel_doomed(self):
        for order in sorted(self.doomed, key=lambda order: order.exchange_id):
            if order.quantity:
                self.cancel(order, Reason.CLOSE_ONLY)
        self.doomed = []

    def note_fill(self, trader, listing_id, change, price):
        self.fills[trader, listing_id].append((change, price))
        for owner in self.owners(trader):
            self.over_at_fill[owner] = self.has_lost_too_much(owner)

    def change(self, order, changes):
        super().change(order, changes)
        order.valued_at = changes.get("stop_price", order.valued_at)

    def crossing(self, order):
        collared, edge = self.collared
        within = edge if order is collared and order.is_market else None
        others = super().crossing(order)
        return [o for o in others if not within or order.sign * o.price <= order.sign * within]

    def match(self, incoming):
        self.collared = (incoming, self.collar_edge(incoming))
        super().match(incoming)
        self.collared = (None, None)

    def place(self, order):
        in_call = self.listings[order.listing_id].phase == Phase.CALL
        waits = in_call or order.is_stop or order.time_in_force == TimeInForce.AT_AUCTION
        if is_planned(order) and not waits:
            self.move(order, "")
            if self.cut_in_the_way(order) and order.is_market and not self.passes_again(order):
                return None
        return super().place(order)

    def trade(self, incoming, resting, price, quantity):
        closable = self.closable(resting.trader, resting.listing_id, resting.side)
        if resting.reduce_only and not is_planned(incoming) and resting.quantity > closable:
            self.cut(resting, closable)
        if quantity := min(quantity, resting.quantity):
            super().trade(incoming, resting, price, quantity)
            for order in (incoming, resting):
                self.note_fill(order.trader, order.listing_id, order.sign * quantity, price)

    def cut(self, order, most):
        quantity = most - most % self.listings[order.listing_id].terms.lot
        if quantity <= 0:
            return self.cancel(order, Reason.POSITION_REDUCED)
        for leg in filter(None, (order, order.other_leg)):
            leg.reserve = max(0, quantity - leg.available) if leg.reserve else 0
            leg.quantity = quantity
            self.report(leg, Status.REPLACED, quantity, reason=Reason.POSITION_REDUCED)
        return None

    def may_keep(self, order, ahead):
        """Once its trader's orders among those ahead have traded whole."""
        key = (order.trader, order.side)
        left = self.closable(order.trader, order.listing_id, order.side)
        left -= sum(o.quantity for o in ahead if (o.trader, o.side) == key)
        return min(order.quantity, max(0, left)) if order.reduce_only else order.quantity

    def cut_in_the_way(self, incoming):
        self.collared = (incoming, self.collar_edge(incoming))
        crossing, self.collared = self.crossing(incoming), (None, None)
        pro_rata = self.listings[incoming.listing_id].terms.allocation == "pro-rata"
        ahead, has_cut, level = [], False, None
        for order in crossing:
            is_met = sum(o.available for o in ahead) < incoming.quantity
            if not (is_met or (pro_rata and level == (order.price, order.hidden))):
                break
            level = (order.price, order.hidden)
            if order.trader != incoming.trader or incoming.self_trade == SelfTrade.ALLOW:
                if (kept := self.may_keep(order, ahead)) < order.quantity:
                    self.cut(order, kept)
                    has_cut = True
                ahead.append(order)
        return has_cut

    def passes_again(self, order):
        faults = [] if order.is_market else self.faults_of_collar(order, order.price)
        if faults := faults or list(first_of(self.faults_at(order, self.price_now(order)))):
            self.cancel(order, faults[0])
        return not faults

    def review(self, listing_id):
        for order in reversed(list(self.by_entry())):
            key = (order.trader, listing_id, order.side)
            while order.listing_id == listing_id and order.reduce_only and order.quantity:
                counted = (o for o in self.side_of(*key) if not (o.other_leg and o.is_stop))
                excess = sum(o.quantity for o in counted if o.reduce_only) - self.closable(*key)
                if excess <= 0:
                    break
                self.cut(order, order.quantity - excess)
        for owner, was_over in self.over_at_fill.items():
            if was_over and self.has_lost_too_much(owner):
                self.stop_opening(owner)
        self.over_at_fill = {}

    def run_stops(self, listing_id):
        listing = self.listings[listing_id]
        while True:
            self.review(listing_id)
            while listing.unseen_prices:
                self.show_stops(listing_id, listing.unseen_prices.pop(0))
            triggered = self.at(listing_id, "triggered")
            if not triggered or listing.halted or listing.phase == Phase.CLOSED:
                return
            if self.passes_again(triggered[0]):
                self.place(triggered[0])

    def uncross(self, listing_id):
        listing, before = self.listings[listing_id], None
        while listing.owes_uncross and not listing.halted and before != self.sizes():
            before, price, ahead = self.sizes(), self.auction_price(listing_id), []
            for order in [o for side in Side for o in self.auction_fills(listing_id, price, side)]:
                faults = self.faults_of_collar(order, price) if order.is_market else []
                if faults := faults or list(first_of(self.faults_at(order, price))):
                    self.cancel(order, faults[0])
                elif (kept := self.may_keep(order, ahead)) < order.quantity:
                    self.cut(order, kept)
                ahead.append(order)
        super().uncross(listing_id)

    def sizes(self):
        return [order.quantity for order in self.orders]


def first_of(faults):
    return filter(None, [next(faults, None)])


def price_of(order):
    return order.valued_at if order.is_market else order.price


def is_planned(order):
    is_market_buy = order.is_market and order.side == Side.BUY
    return is_market_buy or order.time_in_force == TimeInForce.FILL_OR_KILL
