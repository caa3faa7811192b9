"""Why a request is refused. Each method yields the reasons that hold, and the first one counts."""

from tests.server.core.reference.auctions import Auctions
from tests.server.core.reference.matching import HUNDRED_PERCENT
from tradehall_protocol import Phase, Reason, Side, TimeInForce

MAX_PRICE = 10**18


def when(condition, reason):
    return [reason] if condition else []


class Verdicts(Auctions):
    def faults_of_new(self, order):
        yield from faults_of_codes(order)
        yield from when(self.find(order.trader, order.order_id), Reason.DUPLICATE_ORDER_ID)
        yield from self.faults_of_order(order)

    def faults_of_order(self, order):
        yield from self.faults_of_fields(order)
        yield from self.faults_of_terms(order, order.quantity)

    def faults_of_fields(self, order):
        yield from () if order.is_market else self.faults_of_price(order, order.price)
        yield from self.faults_of_quantity(order, order.quantity)
        yield from when(order.takes_profit and not order.stop_price, Reason.INVALID_STOP_PRICE)
        yield from self.faults_of_stop(order) if order.is_stop else ()
        if order.peak or order.hidden:
            yield from when(order.is_market or order.is_immediate, Reason.HIDDEN_SIZE_CANNOT_REST)
        if order.peak:
            is_invalid = order.hidden or any(self.faults_of_quantity(order, order.peak))
            yield from when(is_invalid, Reason.INVALID_PEAK)
            yield from when(order.quantity > 10_000 * order.peak, Reason.TOO_MANY_PEAKS)
        if order.expires_at:
            at_once = (order.is_market or order.is_immediate) and not order.is_stop
            has_an_end = order.time_in_force in (TimeInForce.DAY, TimeInForce.AT_AUCTION)
            too_late = order.expires_at >= 2**63 - 1
            yield from when(at_once or has_an_end or too_late, Reason.EXPIRY_NOT_ALLOWED)
            yield from when(order.expires_at <= self.now, Reason.EXPIRY_PASSED)

    def faults_of_linked(self, *orders):
        """A pair, or an entry and its exits."""
        first, stop = orders[-2:]
        yield from faults_of_codes(orders[0])
        lasts = first.time_in_force in (TimeInForce.GOOD_TILL_CANCELLED, TimeInForce.DAY)
        yield from when(first.other_leg and not lasts, Reason.TIME_IN_FORCE_NOT_FOR_STOP)
        ids = {order.order_id for order in orders}
        yield from when(len(ids) < len(orders), Reason.DUPLICATE_ORDER_ID)
        yield from when(first.other_leg and not stop.stop_price, Reason.INVALID_STOP_PRICE)
        for order in orders:
            yield from self.faults_of_exit(order) if order.is_dormant else self.faults_of_new(order)
        yield from faults_of_legs(first, stop) if first.other_leg else ()

    def faults_of_exit(self, order):
        yield from faults_of_codes(order)
        cannot_wait = order.is_market and not order.is_stop
        yield from when(order.other_leg and cannot_wait, Reason.INVALID_ORDER_TYPE)
        yield from when(order.time_in_force == TimeInForce.AT_AUCTION, Reason.INVALID_TIME_IN_FORCE)
        yield from when(self.find(order.trader, order.order_id), Reason.DUPLICATE_ORDER_ID)
        yield from self.faults_of_fields(order)
        yield from self.faults_of_smallness(order)
        yield from when(self.is_over_notional(order), Reason.ORDER_NOTIONAL_EXCEEDED)

    def faults_of_smallness(self, order):
        return []

    def faults_of_change(self, order, changed, other_leg):
        """`changed` and `other_leg` are as they would be."""
        if changed.stop_price != order.stop_price:
            yield from self.faults_of_stop_price(changed)
        yield from () if changed.is_market else self.faults_of_price(order, changed.price)
        yield from self.faults_of_quantity(order, changed.quantity)
        if other_leg:
            yield from faults_of_legs(
                *sorted((changed, other_leg), key=lambda leg: leg.is_stop_leg)
            )
            yield from when(self.is_over_notional(other_leg), Reason.ORDER_NOTIONAL_EXCEEDED)
        yield from when(0 < 10_000 * order.peak < changed.quantity, Reason.TOO_MANY_PEAKS)
        yield from self.faults_of_terms(changed, changed.quantity - order.quantity)

    def faults_of_price(self, order, price):
        yield from when(price == 0, Reason.ZERO_PRICE)
        yield from when(price > MAX_PRICE, Reason.PRICE_TOO_LARGE)
        yield from when(price % self.listings[order.listing_id].terms.tick, Reason.PRICE_OFF_TICK)

    def faults_of_quantity(self, order, quantity):
        terms = self.listings[order.listing_id].terms
        yield from when(quantity == 0, Reason.ZERO_QUANTITY)
        yield from when(quantity > terms.max_quantity, Reason.QUANTITY_TOO_LARGE)
        yield from when(quantity % terms.lot, Reason.QUANTITY_OFF_LOT)

    def faults_of_stop(self, order):
        listing = self.listings[order.listing_id]
        kinds = sum(map(bool, (order.stop_price, order.trail_amount, order.trail_percent)))
        yield from when(kinds > 1, Reason.CONFLICTING_STOP_TERMS)
        must_rest = order.time_in_force in (TimeInForce.POST_ONLY, TimeInForce.AT_AUCTION)
        yield from when(must_rest, Reason.TIME_IN_FORCE_NOT_FOR_STOP)
        if order.trails:
            bad_amount = order.trail_amount % listing.terms.tick or order.trail_amount > MAX_PRICE
            yield from when(
                bad_amount or order.trail_percent >= HUNDRED_PERCENT, Reason.INVALID_TRAIL
            )
            yield from when(not listing.reference, Reason.NO_PRICE_TO_TRAIL)
        else:
            yield from self.faults_of_stop_price(order)

    def faults_of_stop_price(self, order):
        last = self.listings[order.listing_id].last_price
        is_reached = order.is_reached_by(last) and not order.is_dormant
        yield from when(
            any(self.faults_of_price(order, order.stop_price)), Reason.INVALID_STOP_PRICE
        )
        yield from when(is_reached, Reason.STOP_ALREADY_REACHED)

    def faults_of_terms(self, order, added):
        listing = self.listings[order.listing_id]
        yield from when(listing.halted, Reason.INSTRUMENT_HALTED)
        yield from when(listing.phase == Phase.CLOSED, Reason.MARKET_CLOSED)
        if listing.phase == Phase.CALL:
            yield from when(order.is_immediate and not order.is_stop, Reason.NOT_ALLOWED_IN_CALL)
        elif order.time_in_force == TimeInForce.POST_ONLY:
            yield from when(self.crossing(order), Reason.POST_ONLY_WOULD_TRADE)
        yield from when(self.is_over_notional(order), Reason.ORDER_NOTIONAL_EXCEEDED)
        if added > 0:
            yield from self.faults_of_position(order, added)

    def faults_of_position(self, order, added):
        key = (order.trader, order.listing_id, order.side)
        own = [o for o in self.orders if (o.trader, o.listing_id, o.side) == key]
        total = added + sum(o.quantity for o in own if o.is_counted)
        net = self.net[order.trader, order.listing_id]
        if order.side == Side.BUY:
            yield from when(
                max(total, total + net) > self.limits.max_buy, Reason.BUY_LIMIT_EXCEEDED
            )
        else:
            worst = max(total, total + net if self.rules.sell_side_adds_net else total - net)
            yield from when(worst > self.limits.max_sell, Reason.SELL_LIMIT_EXCEEDED)

    def find(self, trader, order_id):
        return next((o for o in self.orders if (o.trader, o.order_id) == (trader, order_id)), None)


def faults_of_codes(order):
    post_only = order.time_in_force == TimeInForce.POST_ONLY
    return when(order.is_market and post_only, Reason.INVALID_TIME_IN_FORCE)


def faults_of_legs(first, stop):
    is_beyond = first.sign * (first.stop_price or first.price) < first.sign * stop.stop_price
    return when(not is_beyond, Reason.LIMIT_NOT_BEYOND_STOP)
