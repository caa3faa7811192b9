"""What the risk desk does to orders: it cuts those that reduce, and cancels after a loss."""

from tests.server.core.reference.desk_verdicts import DeskVerdicts
from tradehall_protocol import Phase, Reason, SelfTrade, Side, Status, TimeInForce, Trade


class DeskReference(DeskVerdicts):
    def __init__(self, rules):
        super().__init__(rules)
        self.accepted_losses, self.over_at_fill = {}, {}
        self.doomed = []
        self.collared = (None, None)

    def handle(self, trader, request):
        match request:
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
        own = [o for o in self.by_entry() if o.trader == trader and not o.is_dormant]
        self.doomed += [o for o in own if not self.is_closing(o, 0)]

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
            is_killed = order.time_in_force == TimeInForce.FILL_OR_KILL and self.why_killed(order)
            has_cut = not is_killed and self.cut_in_the_way(order)
            if has_cut and order.is_market and not self.passes_again(order):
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
        ahead, has_cut, level, is_stopped = [], False, None, False
        for order in crossing:
            here = (order.price, order.hidden)
            before = sum(o.available if (o.price, o.hidden) == here else o.quantity for o in ahead)
            is_met = not is_stopped and before < incoming.quantity
            if not (is_met or (pro_rata and level == here)):
                break
            level = here
            if order.trader != incoming.trader or incoming.self_trade == SelfTrade.ALLOW:
                if (kept := self.may_keep(order, ahead)) < order.quantity:
                    self.cut(order, kept)
                    has_cut = True
                ahead.append(order)
            else:
                is_stopped = incoming.self_trade == SelfTrade.CANCEL_INCOMING
        return has_cut

    def passes_again(self, order):
        faults = [] if order.is_market else self.faults_of_collar(order, order.price)
        if faults := faults or list(first_of(self.faults_at(order, self.price_now(order)))):
            self.cancel(order, faults[0])
        return not faults

    def review(self, listing_id):
        for order in reversed([o for o in self.by_entry() if not o.is_dormant]):
            key = (order.trader, listing_id, order.side)
            while order.listing_id == listing_id and order.reduce_only and order.quantity:
                counted = (o for o in self.side_of(*key) if o.is_counted)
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
            if triggered[0].is_dormant:
                self.activate(triggered[0])
            elif self.passes_again(triggered[0]):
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


def is_planned(order):
    is_market_buy = order.is_market and order.side == Side.BUY
    return is_market_buy or order.time_in_force == TimeInForce.FILL_OR_KILL
