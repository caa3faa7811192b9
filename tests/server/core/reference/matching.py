"""Continuous trading: allocation, icebergs, the corridor and stops."""

import copy
import math
from collections import defaultdict
from fractions import Fraction

from tests.server.core.reference.state import State
from tradehall_protocol import Liquidity, Phase, Reason, SelfTrade, Side, Status, TimeInForce

HUNDRED_PERCENT = 1_000_000


class Matching(State):
    def place(self, order):
        listing, asked = self.listings[order.listing_id], order.quantity
        self.move(order, "")
        if order.is_stop:
            return self.move(order, "stop")
        if listing.phase != Phase.CALL:
            if order.time_in_force == TimeInForce.AT_AUCTION:
                return self.move(order, "parked")
            if order.time_in_force == TimeInForce.FILL_OR_KILL and (why := self.why_killed(order)):
                return self.cancel(order, why)
            self.match(order)
        in_call, traded = listing.phase == Phase.CALL, asked - order.quantity
        if order.quantity and (order.is_immediate or (order.is_market and not in_call)):
            self.cancel(order, Reason.REMAINDER_MAY_NOT_REST)
        for resting in self.crossing(order) if in_call else ():
            self.prevent_self_trade(order, resting)
        return self.rest(order, traded) if order.quantity else None

    def rest(self, order, traded=0, may_be_top=True):
        shown = [o for o in self.queue(order.listing_id, order.side) if is_shown(o)]
        self.move(order, "book")
        if order.peak:
            order.reserve = max(0, order.quantity - (order.peak - traded % order.peak))
        betters = all(order.sign * order.price > o.sign * o.price for o in shown)
        if may_be_top and betters and is_shown(order):
            self.listings[order.listing_id].top[order.side] = order

    def crossing(self, order):
        others = self.queue(order.listing_id, Side.SELL if order.side == Side.BUY else Side.BUY)
        return [o for o in others if o.is_market or order.accepts(o.price)]

    def match(self, incoming):
        listing = self.listings[incoming.listing_id]
        terms, reference = listing.terms, listing.reference
        width = Fraction(reference * terms.corridor_percent, HUNDRED_PERCENT)
        while incoming.quantity and (crossing := self.crossing(incoming)):
            first = crossing[0]
            if width and abs(first.price - reference) > width:
                self.begin_call(listing, self.now + terms.volatility_call_ms * 10**6)
                return
            if terms.allocation == "pro-rata":
                level = [o for o in crossing if (o.price, o.hidden) == (first.price, first.hidden)]
                self.share(incoming, [o for o in level if not self.prevent_self_trade(incoming, o)])
            elif not self.prevent_self_trade(incoming, first):
                self.trade(incoming, first, first.price, min(incoming.quantity, first.available))

    def share(self, incoming, level):
        listing = self.listings[incoming.listing_id]
        left, lot = min(incoming.quantity, sum(o.available for o in level)), listing.terms.lot
        shares = {o: min(left, o.available) for o in level if o in listing.top.values()}
        left -= sum(shares.values())
        others = [o for o in level if o not in shares]
        for order in others:
            lots = Fraction(order.available, sum(o.available for o in others)) * left // lot
            shares[order] = lots * lot if lots >= 2 else 0
        left -= sum(shares[order] for order in others)
        for order in level:
            by_time = min(left, order.available - shares[order])
            left -= by_time
            if quantity := shares[order] + by_time:
                self.trade(incoming, order, order.price, quantity)

    def prevent_self_trade(self, incoming, resting):
        if resting.trader != incoming.trader or incoming.self_trade == SelfTrade.ALLOW:
            return False
        if incoming.quantity:
            loser = resting if incoming.self_trade == SelfTrade.CANCEL_RESTING else incoming
            self.cancel(loser, Reason.SELF_TRADE_PREVENTED)
        return True

    def trade(self, incoming, resting, price, quantity):
        listing = self.listings[incoming.listing_id]
        listing.last_price = price
        listing.unseen_prices.append(price)
        self.last_trade_id += 1
        for order, liquidity in ((incoming, Liquidity.TAKER), (resting, Liquidity.MAKER)):
            order.quantity -= quantity
            order.filled += quantity
            self.net[order.trader, order.listing_id] += order.sign * quantity
            self.report_fill(order, quantity, price, liquidity)
            self.cancel_other_leg(order)
            if order.quantity == 0:
                self.remove(order)
                for each in order.open_exits:
                    self.move(each, "triggered")
            elif order.available <= 0:
                self.rest(order, may_be_top=False)

    def try_out(self, order):
        """On a copy of the world. Returns what is reported of the order, and the phase after."""
        unchanging = [self.rules, self.limits, *self.rules.instruments]
        memo = {id(each): each for each in unchanging} | {id(self.told): defaultdict(list)}
        trial, order = copy.deepcopy((self, order), memo)
        order.exchange_id = -1
        trial.match(order)
        reports = [r for r in trial.told[order.trader] if r.exchange_order_id == -1]
        return reports, trial.listings[order.listing_id].phase

    def why_killed(self, order):
        reports, phase = self.try_out(order)
        if any(report.status == Status.FILL for report in reports):
            return Reason.NONE
        return Reason.WOULD_LEAVE_CORRIDOR if phase == Phase.CALL else Reason.COULD_NOT_FILL_WHOLE

    def is_over_notional(self, order):
        most, listing = self.limits.max_order_notional, self.listings[order.listing_id]
        if not most:
            return False
        prices = [] if order.is_market else [order.price]
        at_auction = listing.phase == Phase.CALL or order.time_in_force == TimeInForce.AT_AUCTION
        if order.is_stop or at_auction:
            prices = prices or [order.stop_price or listing.reference or listing.terms.max_price]
        else:
            prices += [report.price for report in self.try_out(order)[0] if report.trade_id]
        return order.quantity * max(prices, default=0) > most

    def begin_call(self, listing, ends_at):
        listing.phase, listing.call_ends_at, listing.owes_uncross = Phase.CALL, ends_at, True
        for order in self.at(listing.terms.listing_id, "parked"):
            self.place(order)

    def run_stops(self, listing_id):
        listing = self.listings[listing_id]
        while True:
            while listing.unseen_prices:
                self.show_stops(listing_id, listing.unseen_prices.pop(0))
            triggered = self.at(listing_id, "triggered")
            if not triggered or listing.halted or listing.phase == Phase.CLOSED:
                return
            if triggered[0].is_dormant:
                self.activate(triggered[0])
            elif reason := next(self.faults_of_triggered(triggered[0]), None):
                self.cancel(triggered[0], reason)
            else:
                self.place(triggered[0])

    def activate(self, first):
        exits = list(filter(None, (first, first.other_leg)))
        for order in exits:
            if reason := next(self.faults_of_order(order), None):
                self.cancel(order, reason)
                return
        for order in exits:
            order.is_dormant = False
            self.report(order, Status.REPLACED, order.quantity, reason=Reason.ENTRY_FILLED)
        for order in (each for each in reversed(exits) if each.quantity):
            if order.is_stop and order.is_reached_by(self.listings[order.listing_id].last_price):
                self.fire(order)
            else:
                self.place(order)

    def faults_of_triggered(self, order):
        if self.is_over_notional(order):
            yield Reason.ORDER_NOTIONAL_EXCEEDED

    def show_stops(self, listing_id, price):
        stops = self.at(listing_id, "stop")
        for stop in stops:
            if stop.trails and stop.sign * price < stop.sign * stop.best_seen:
                follow(stop, price)
        reached = [o for o in stops if o.is_reached_by(price)]
        reached.sort(key=lambda o: (-o.stop_sign, o.stop_sign * o.stop_price, o.exchange_id))
        for stop in reached:
            self.fire(stop)

    def fire(self, stop):
        stop.stop_price = stop.trail_amount = stop.trail_percent = stop.takes_profit = 0
        self.move(stop, "triggered")
        self.report(stop, Status.REPLACED, stop.quantity, reason=Reason.STOP_TRIGGERED)
        self.cancel_other_leg(stop)


def follow(stop, price):
    distance = stop.trail_amount or math.ceil(Fraction(price * stop.trail_percent, HUNDRED_PERCENT))
    stop.best_seen, stop.stop_price = price, max(0, price + stop.sign * distance)


def is_shown(order):
    return not (order.hidden or order.is_market)
