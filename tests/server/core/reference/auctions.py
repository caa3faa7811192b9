"""Phases, halts, auctions and the passing of time."""

from tests.server.core.reference.matching import Matching
from tradehall_protocol import Phase, Reason, Side, TimeInForce


class Auctions(Matching):
    def set_phase(self, listing_ids, phase):
        for listing_id in listing_ids:
            listing = self.listings[listing_id]
            leaves_call = listing.phase == Phase.CALL
            if phase == Phase.CALL:
                self.begin_call(listing, 0)
            elif leaves_call or phase == Phase.CONTINUOUS:
                self.uncross(listing_id)
            listing.phase, listing.call_ends_at = phase, 0
            self.run_stops(listing_id)
        for order in self.by_entry() if phase == Phase.CLOSED else ():
            if order.listing_id in listing_ids and order.time_in_force == TimeInForce.DAY:
                self.cancel(order, Reason.EXPIRED)

    def set_halted(self, listing_id, halted):
        self.listings[listing_id].halted = halted
        if self.listings[listing_id].phase == Phase.CONTINUOUS:
            self.uncross(listing_id)
        self.run_stops(listing_id)

    def pass_time(self, now):
        self.now = now
        for order in sorted(self.by_entry(), key=lambda order: order.expires_at):
            if order.quantity and 0 < order.expires_at <= now:
                self.cancel(order, Reason.EXPIRED)
        ends = sorted((each.call_ends_at, key) for key, each in self.listings.items())
        for ends_at, listing_id in ends:
            if 0 < ends_at <= now:
                self.set_phase([listing_id], Phase.CONTINUOUS)

    def auction_price(self, listing_id):
        """0 if nothing would trade."""
        listing, book = self.listings[listing_id], self.at(listing_id, "book")
        prices = {o.price for o in book if not o.is_market} or {listing.reference} - {0}
        volumes = {price: min(self.interest(listing_id, price)) for price in prices}
        if not any(volumes.values()):
            return 0
        most = [price for price in prices if volumes[price] == max(volumes.values())]
        surplus = {price: int.__sub__(*self.interest(listing_id, price)) for price in most}
        best = [price for price in most if abs(surplus[price]) == min(map(abs, surplus.values()))]
        of_buys, of_sells = [p for p in best if surplus[p] > 0], [p for p in best if surplus[p] < 0]
        if of_buys == best:
            return max(best)
        if of_sells == best:
            return min(best)
        low, high = (max(of_buys), min(of_sells)) if of_buys else (min(best), max(best))
        middle = (low + high) // 2
        return min(max(listing.reference or middle - middle % listing.terms.tick, low), high)

    def interest(self, listing_id, price):
        """What would buy at this price, and what would sell."""
        queues = (self.queue(listing_id, side) for side in (Side.BUY, Side.SELL))
        return [sum(o.quantity for o in queue if o.accepts(price)) for queue in queues]

    def auction_fills(self, listing_id, price, side):
        left, fills = min(self.interest(listing_id, price)) if price else 0, {}
        for order in self.queue(listing_id, side):
            if left:
                fills[order] = min(left, order.quantity)
                left -= fills[order]
        return fills

    def uncross(self, listing_id):
        listing, most = self.listings[listing_id], self.limits.max_order_notional
        if listing.halted or not listing.owes_uncross:
            return
        listing.owes_uncross = False
        while True:
            price = self.auction_price(listing_id)
            buys, sells = (self.auction_fills(listing_id, price, side) for side in Side)
            over = [o for o in buys | sells if most and o.quantity * price > most]
            for order in over:
                self.cancel(order, Reason.ORDER_NOTIONAL_EXCEEDED)
            for order, reason in self.uncovered_at_auction(buys, price):
                self.cancel(order, reason)
            if all(order.quantity for order in buys | sells):
                break
        self.pair_off(buys, sells, price)
        for order in self.by_entry():
            is_here = (order.listing_id, order.place) == (listing_id, "book")
            if is_here and order.time_in_force == TimeInForce.AT_AUCTION:
                self.cancel(order, Reason.AUCTION_ENDED)
        for order in self.queue(listing_id, Side.BUY) + self.queue(listing_id, Side.SELL):
            if order.is_market:
                self.cancel(order, Reason.REMAINDER_MAY_NOT_REST)

    def uncovered_at_auction(self, buys, price):
        return []

    def pair_off(self, buys, sells, price):
        peaks_gone = [o for o, fill in (buys | sells).items() if o.peak and fill >= o.available]
        for order in peaks_gone:
            order.reserve = 0
        for buy in buys:
            for sell in sells:
                if quantity := min(buys[buy], sells[sell]):
                    buys[buy] -= quantity
                    sells[sell] -= quantity
                    later_first = sorted((buy, sell), key=lambda order: -order.exchange_id)
                    self.trade(*later_first, price, quantity)
        for order in peaks_gone:
            if order.quantity:
                self.rest(order, may_be_top=False)
