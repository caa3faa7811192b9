"""Digits, multipliers, fees, cash and balances, in fractions and from scratch.

All of a venue's listings have the same digits and multiplier here.
"""

import copy
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

from tests.server.core.reference.matching import follow, is_shown
from tests.server.core.reference.requests import Reference
from tests.server.core.reference.state import Order
from tests.server.core.reference.verdicts import when
from tradehall_protocol import (
    Liquidity,
    OrderType,
    Phase,
    Reason,
    SelfTrade,
    Side,
    SpendOrder,
    TimeInForce,
)

CASH = ""
_OF_THE_MARKET = (
    *(Reason.INSTRUMENT_HALTED, Reason.MARKET_CLOSED),
    *(Reason.NOT_ALLOWED_IN_CALL, Reason.POST_ONLY_WOULD_TRADE),
)


class ReferenceWithMoney(Reference):
    def __init__(self, rules):
        super().__init__(rules)
        terms, limits = rules.instruments[0], self.limits
        self.unit = Fraction(1, 10**terms.quantity_decimals)
        self.unit_value = self.unit * Fraction(terms.multiplier) / 10**terms.price_decimals
        self.start = {asset: Fraction(text) for asset, text in limits.balances.items()}
        self.start[CASH] = Fraction(limits.cash or 0, 10**4)
        self.gained = Counter()  # by trader and asset
        self.limits = replace(
            limits,
            max_buy=Fraction(limits.max_buy) / self.unit,
            max_sell=Fraction(limits.max_sell) / self.unit,
            max_order_notional=Fraction(limits.max_order_notional, 10**4) / self.unit_value,
        )

    def balance(self, trader, asset):
        return self.start.get(asset, 0) + self.gained[trader, asset]

    def locked(self, trader, asset, with_estimates=True):
        claims = Counter()
        for order in self.orders:
            is_known = order.side == Side.SELL or named_price(order) or with_estimates
            if (
                (order.trader, self.asset_spent(order)) == (trader, asset)
                and is_known
                and not order.is_dormant
            ):
                pair = min(order.exchange_id, (order.other_leg or order).exchange_id)
                claims[pair] = max(claims[pair], self.claim(order))
        return claims.total()

    def handle(self, trader, request):
        if not isinstance(request, SpendOrder):
            return super().handle(trader, request)
        order = Order(trader, request.listing_id, request.order_id, side=request.side)
        order.order_type, order.time_in_force = OrderType.MARKET, TimeInForce.IMMEDIATE_OR_CANCEL
        order.self_trade = request.self_trade
        order.amount = Fraction(request.amount, 10 ** self.terms(order).scale.amount_decimals)
        order.quantity = self.quantity_for(order)
        return self.enter(self.faults_of_new(order), order)

    def quantity_for(self, order):
        left, quantity, lot = order.amount, 0, self.terms(order).lot
        offers = [each for each in self.crossing(order) if not each.is_market]
        # A level's reserves trade after all of its shown size.
        parts = [(o, False, o.available) for o in offers] + [(o, True, o.reserve) for o in offers]
        parts.sort(key=lambda part: (order.sign * part[0].price, part[0].hidden, part[1]))
        own = [o for o in offers if o.trader == order.trader and order.self_trade]
        is_pro_rata = self.terms(order).allocation == "pro-rata"
        for offer, _, size in parts:
            price = offer.price * self.unit_value
            if left < price:
                return quantity // lot * lot
            level = (offer.price, offer.hidden)
            meets_own = offer in own or (
                is_pro_rata and level in [(o.price, o.hidden) for o in own]
            )
            if meets_own and order.self_trade == SelfTrade.CANCEL_INCOMING:
                break
            taken = 0 if offer in own else min(size, left // price)
            quantity, left = quantity + taken, left - taken * price
        return quantity // lot * lot if quantity else lot

    def report_fill(self, order, quantity, price, liquidity):
        super().report_fill(order, quantity, price, liquidity)
        terms, size, value = self.terms(order), quantity * self.unit, quantity * price
        value *= self.unit_value
        fee = self.fee(terms, size, value, liquidity)
        asset, decimals, most = CASH, terms.scale.amount_decimals, math.inf
        if terms.base and order.side == Side.BUY:
            asset, decimals, most, fee = terms.base, terms.base_decimals, size, fee * size / value
        elif terms.base:
            asset, decimals, most = terms.quote, terms.quote_decimals, value
        fee = Fraction(math.trunc(min(fee, most) * 10**decimals), 10**decimals)
        self.told[order.trader][-1].fee = fee * 10**terms.scale.amount_decimals
        self.gained[order.trader, asset] -= fee
        self.gained[order.trader, terms.quote] -= order.sign * value
        if terms.base:
            self.gained[order.trader, terms.base] += order.sign * size

    def fee(self, terms, size, value, liquidity):
        fees = terms.fees or self.rules.fees
        if liquidity == Liquidity.MAKER:
            return value * fees.maker_bps / 10**8 + size * fees.maker_per_unit / 10**9
        return value * fees.taker_bps / 10**8 + size * fees.taker_per_unit / 10**9

    def faults_of_terms(self, order, added):
        first = next(iter(super().faults_of_terms(order, added)), None)
        yield from when(first in _OF_THE_MARKET, first)
        yield from self.faults_of_smallness(order)
        yield from when(first, first)
        if order.is_dormant or not order.exchange_id:
            yield from self.faults_of_funds(order, self.need(order))

    def faults_of_smallness(self, order):
        is_small = self.notional(order) < Fraction(self.terms(order).min_notional)
        return when(is_small, Reason.NOTIONAL_TOO_SMALL)

    def faults_of_reduction(self, order, quantity):
        yield from super().faults_of_reduction(order, quantity)
        least, each = Fraction(self.terms(order).min_notional), order.price * self.unit_value
        yield from when(quantity * each < least <= order.quantity * each, Reason.NOTIONAL_TOO_SMALL)

    def faults_of_change(self, order, changed, other_leg):
        yield from super().faults_of_change(order, changed, other_leg)
        before = max(map(self.claim, filter(None, (order, order.other_leg))))
        more = max(map(self.claim, filter(None, (changed, other_leg)))) - before
        if more > 0 or not (order.side == Side.SELL or named_price(order)):
            yield from self.faults_of_funds(changed, more)

    def faults_of_triggered(self, order):
        yield from super().faults_of_triggered(order)
        if order.side == Side.BUY and self.trades_at_market(order):
            yield from self.faults_of_funds(order, self.need(order), with_estimates=False)

    def uncovered_at_auction(self, buys, price):
        held, uncovered = Counter(), []
        for order in (each for each in buys if each.is_market and each.quantity):
            more = held[order.trader] + self.cost(order, order.quantity, order.quantity * price)
            if faults := self.faults_of_funds(order, more, with_estimates=False):
                uncovered.append((order, *faults))
            else:
                held[order.trader] = more
        return uncovered

    def faults_of_funds(self, order, more, with_estimates=True):
        if (asset := self.asset_spent(order)) is None or (asset == CASH and self.closes(order)):
            return []
        needed = self.locked(order.trader, asset, with_estimates) + more
        reason = Reason.INSUFFICIENT_BALANCE if asset else Reason.INSUFFICIENT_CASH
        return when(needed > self.balance(order.trader, asset), reason)

    def closes(self, buy):
        """Whether it, with its trader's other buys, is no larger than the short position."""
        own, legs = (
            (buy.trader, buy.listing_id),
            {buy.exchange_id, (buy.other_leg or buy).exchange_id},
        )
        others = [
            each.quantity
            for each in self.orders
            if (each.trader, each.listing_id, each.side) == (*own, Side.BUY)
            and each.is_counted
            and each.exchange_id not in legs
        ]
        return sum(others) + buy.quantity <= -self.net[own]

    def terms(self, order):
        return self.listings[order.listing_id].terms

    def asset_spent(self, order):
        terms = self.terms(order)
        if terms.base:
            return terms.quote if order.side == Side.BUY else terms.base
        return CASH if order.side == Side.BUY and self.limits.cash is not None else None

    def trades_at_market(self, order):
        in_call = self.listings[order.listing_id].phase == Phase.CALL
        waits = order.is_stop or in_call or order.time_in_force == TimeInForce.AT_AUCTION
        return order.is_market and not waits

    def estimate(self, order):
        return self.listings[order.listing_id].reference or self.terms(order).max_price

    def notional(self, order):
        if hasattr(order, "amount"):
            return order.amount
        price = named_price(order) or self.estimate(order)
        if self.trades_at_market(order):
            price = next((o.price for o in self.crossing(order) if is_shown(o)), price)
        return order.quantity * price * self.unit_value

    def need(self, order):
        if order.side == Side.BUY and self.trades_at_market(order):
            fills = [report for report in self.try_out(order)[0] if report.trade_id]
            product = sum(fill.quantity * fill.price for fill in fills)
            return self.cost(order, sum(fill.quantity for fill in fills), product)
        if order.trails:
            order = copy.copy(order)
            follow(order, self.listings[order.listing_id].reference)
        return self.claim(order)

    def claim(self, order):
        if order.side == Side.SELL:
            return order.quantity * self.unit
        price = named_price(order) or self.estimate(order)
        return self.cost(order, order.quantity, order.quantity * price)

    def cost(self, order, quantity, product):
        terms, value = self.terms(order), product * self.unit_value
        if terms.base:
            return value
        fees = terms.fees or self.rules.fees
        bps = max(0, fees.maker_bps, fees.taker_bps)
        per_unit = max(0, fees.maker_per_unit, fees.taker_per_unit)
        return value + value * bps / 10**8 + quantity * self.unit * per_unit / 10**9


def named_price(order):
    return order.stop_price if order.is_market else order.price
