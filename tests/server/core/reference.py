"""A naive exchange, written from the rules and sharing no code with the real one.

It keeps one list of orders in time order, and works everything else out afresh each time.
"""

import copy
from collections import Counter, defaultdict
from dataclasses import dataclass

from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    ExecutionReport,
    MassCancel,
    ModifyOrderQuantity,
    OrderResponse,
    OrderType,
    Reason,
    ReplaceOrder,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
    Trade,
)


@dataclass
class Order:
    trader: int
    listing: int
    order_id: int
    side: int
    quantity: int
    price: int
    order_type: int
    time_in_force: int
    self_trade: int
    exchange_id: int = 0


class Reference:
    def __init__(self, max_buy, max_sell, sell_side_adds_net):
        self.max_buy, self.max_sell = max_buy, max_sell
        self.sell_side_adds_net = sell_side_adds_net
        self.orders = []
        self.net = Counter()
        self.told = defaultdict(list)
        self.last_exchange_id = self.last_trade_id = 0

    def handle(self, trader, request):
        """The messages that each trader gets."""
        self.told = defaultdict(list)
        match request:
            case EnterOrder(listing, order_id, quantity, price, side, kind, lifetime, self_trade):
                terms = (side, quantity, price, kind, lifetime, self_trade)
                self.enter(Order(trader, listing, order_id, *terms))
            case DeleteOrder(order_id):
                if order := self.find(trader, order_id):
                    self.respond(trader, order_id)
                    self.cancel(order)
            case ModifyOrderQuantity(order_id, quantity):
                if order := self.find(trader, order_id):
                    self.amend(order, quantity, order.price)
            case ReplaceOrder(order_id, quantity, price):
                if order := self.find(trader, order_id):
                    self.amend(order, quantity, price)
            case Trade(listing, trade_id, quantity):
                self.respond(trader, trade_id)
                self.net[trader, listing] += quantity
            case MassCancel(request_id, listing, everywhere, side):
                self.respond(trader, request_id)
                for order in sorted(self.orders, key=lambda order: order.exchange_id):
                    chosen = (everywhere or order.listing == listing) and side in (0, order.side)
                    if order.trader == trader and chosen:
                        self.cancel(order)
        return self.told

    def disconnect(self, trader):
        self.orders = [order for order in self.orders if order.trader != trader]
        self.net = Counter({key: net for key, net in self.net.items() if key[0] != trader})

    def queue(self, listing, side):
        orders = [o for o in self.orders if (o.listing, o.side) == (listing, side)]
        return sorted(orders, key=lambda o: -o.price if side == Side.BUY else o.price)

    def enter(self, order):
        reason = self.fault_of_new(order) or self.fault_of_terms(order, order.quantity)
        self.respond(order.trader, order.order_id, reason)
        if reason:
            self.report(order, Status.REJECTED, order.quantity, leaves=0, reason=reason)
            return
        self.last_exchange_id = order.exchange_id = self.last_exchange_id + 1
        asked = order.quantity
        if order.time_in_force == TimeInForce.FILL_OR_KILL and not self.would_fill(order):
            self.cancel(order, Reason.COULD_NOT_FILL_WHOLE)
            return
        self.match(order)
        immediate = order.time_in_force == TimeInForce.IMMEDIATE_OR_CANCEL
        if order.quantity and (immediate or order.order_type == OrderType.MARKET):
            self.cancel(order, Reason.REMAINDER_MAY_NOT_REST)
        elif order.quantity:
            self.orders.append(order)
            if order.quantity == asked:
                self.report(order, Status.NEW, asked)

    def amend(self, order, quantity, price):
        changed = copy.copy(order)
        changed.quantity, changed.price = quantity, price
        keeps_place = price == order.price and quantity <= order.quantity
        if keeps_place:
            reason = Reason.NONE if quantity else Reason.ZERO_QUANTITY
        else:
            reason = self.fault_of_terms(changed, quantity - order.quantity)
        self.respond(order.trader, order.order_id, reason)
        if reason:
            self.report(order, Status.REQUEST_REJECTED, order.quantity, reason=reason)
            return
        order.quantity, order.price = quantity, price
        self.report(order, Status.REPLACED, quantity)
        if not keeps_place:
            self.orders.remove(order)
            self.match(order)
            if order.quantity:
                self.orders.append(order)

    def fault_of_new(self, order):
        if order.order_type == OrderType.MARKET and order.time_in_force == TimeInForce.POST_ONLY:
            return Reason.INVALID_TIME_IN_FORCE
        if any((o.trader, o.order_id) == (order.trader, order.order_id) for o in self.orders):
            return Reason.DUPLICATE_ORDER_ID
        return Reason.NONE

    def fault_of_terms(self, order, added):
        if order.price == 0 and order.order_type == OrderType.LIMIT:
            return Reason.ZERO_PRICE
        if order.quantity == 0:
            return Reason.ZERO_QUANTITY
        if order.time_in_force == TimeInForce.POST_ONLY and self.crossing(order):
            return Reason.POST_ONLY_WOULD_TRADE
        own = [o for o in self.queue(order.listing, order.side) if o.trader == order.trader]
        total = sum(o.quantity for o in own) + added
        net = self.net[order.trader, order.listing]
        if added <= 0:
            return Reason.NONE
        if order.side == Side.BUY:
            return Reason.BUY_LIMIT_EXCEEDED if max(total, total + net) > self.max_buy else 0
        worst = max(total, total + net if self.sell_side_adds_net else total - net)
        return Reason.SELL_LIMIT_EXCEEDED if worst > self.max_sell else 0

    def crossing(self, order):
        is_buy = order.side == Side.BUY
        return [
            resting
            for resting in self.queue(order.listing, Side.SELL if is_buy else Side.BUY)
            if order.order_type == OrderType.MARKET
            or (resting.price <= order.price if is_buy else resting.price >= order.price)
        ]

    def would_fill(self, order):
        """Try it on a copy of the world."""
        trial = copy.deepcopy(self)
        trial.match(copy.copy(order))
        told = trial.told[order.trader][1:]
        return any((r.order_id, r.status) == (order.order_id, Status.FILL) for r in told)

    def match(self, incoming):
        for resting in self.crossing(incoming):
            if incoming.quantity == 0:
                return
            if resting.trader == incoming.trader and incoming.self_trade != SelfTrade.ALLOW:
                loser = resting if incoming.self_trade == SelfTrade.CANCEL_RESTING else incoming
                self.cancel(loser, Reason.SELF_TRADE_PREVENTED)
                continue
            quantity = min(incoming.quantity, resting.quantity)
            self.last_trade_id += 1
            for order in (incoming, resting):
                order.quantity -= quantity
                signed = quantity if order.side == Side.BUY else -quantity
                self.net[order.trader, order.listing] += signed
                status = Status.PARTIAL_FILL if order.quantity else Status.FILL
                self.report(order, status, quantity, resting.price, self.last_trade_id)
            if resting.quantity == 0:
                self.orders.remove(resting)

    def cancel(self, order, reason=Reason.NONE):
        self.orders = [other for other in self.orders if other is not order]
        self.report(order, Status.CANCELLED, order.quantity, leaves=0, reason=reason)
        order.quantity = 0

    def find(self, trader, order_id):
        for order in self.orders:
            if (order.trader, order.order_id) == (trader, order_id):
                return order
        self.respond(trader, order_id, Reason.UNKNOWN_ORDER_ID)
        nothing = Order(trader, 0, order_id, 0, 0, 0, 0, 0, 0)
        self.report(nothing, Status.REQUEST_REJECTED, 0, reason=Reason.UNKNOWN_ORDER_ID)
        return None

    def respond(self, trader, request_id, reason=Reason.NONE):
        self.told[trader].append(OrderResponse(request_id, 1 if reason else 0))

    def report(self, order, status, quantity, price=None, trade_id=0, leaves=None, reason=0):
        ids = (order.listing, order.order_id, order.exchange_id, trade_id)
        price = order.price if price is None else price
        leaves = order.quantity if leaves is None else leaves
        report = ExecutionReport(*ids, price, quantity, leaves, order.side, status, reason)
        self.told[order.trader].append(report)
