"""What traders ask for."""

from collections import Counter
from dataclasses import asdict, replace

from tests.server.core.reference.matching import follow, is_shown
from tests.server.core.reference.orders import orders_of
from tests.server.core.reference.state import Order
from tests.server.core.reference.verdicts import Verdicts
from tradehall_protocol import (
    AmendOrder,
    ConditionalOrder,
    DeleteOrder,
    EnterOrder,
    MassCancel,
    OneCancelsOther,
    OrderType,
    Reason,
    Status,
    Trade,
)


class Reference(Verdicts):
    def handle(self, trader, request):
        match request:
            case EnterOrder() | ConditionalOrder() | OneCancelsOther():
                orders = orders_of(trader, request)
                judge = self.faults_of_new if len(orders) == 1 else self.faults_of_linked
                self.enter(judge(*orders), *orders)
            case Trade(listing_id, trade_id, quantity):
                self.respond(trader, trade_id)
                self.net[trader, listing_id] += quantity
            case MassCancel(request_id, listing_id, everywhere, side):
                self.respond(trader, request_id)
                for order in self.by_entry():
                    is_chosen = everywhere or order.listing_id == listing_id
                    if order.trader == trader and is_chosen and side in (0, order.side):
                        self.cancel(order)
            case _ if not (order := self.find(trader, request.order_id)):
                self.refuse(Order(trader, 0, request.order_id), Reason.UNKNOWN_ORDER_ID)
            case DeleteOrder(order_id):
                self.respond(trader, order_id)
                self.cancel(order)
            case AmendOrder(order_id, total) if 0 < total <= order.filled:
                self.handle(trader, DeleteOrder(order_id))
            case AmendOrder(order_id, total, price, stop_price):
                quantity = total - order.filled if total else order.quantity
                self.amend(order, order_id, quantity, price or None, stop_price or None)
            case _:
                self.amend(order, **asdict(request))

    def disconnect(self, trader):
        for order in self.by_entry():
            if order.trader == trader:
                self.cancel(order, Reason.DISCONNECTED)
        self.net = Counter({key: net for key, net in self.net.items() if key[0] != trader})

    def enter(self, faults, *orders):
        first = orders[0]
        self.respond(first.trader, first.order_id, reason := next(faults, Reason.NONE))
        if reason:
            self.report(first, Status.REJECTED, first.quantity, leaves=0, reason=reason)
            return
        for order in orders:
            self.last_exchange_id = order.exchange_id = self.last_exchange_id + 1
        for order in (*orders[1:], first):
            asked = order.quantity
            if order.trails:
                follow(order, self.listings[order.listing_id].reference)
            if order.is_dormant:
                self.move(order, "dormant")
            else:
                self.place(order)
            if order.quantity == asked:
                self.report(order, Status.NEW, asked)
        self.run_stops(first.listing_id)

    def amend(self, order, order_id, new_quantity, new_price=None, new_stop_price=None):
        if order.is_dormant:
            return self.refuse(order, Reason.WAITS_FOR_ENTRY)
        if new_stop_price is not None and (order.trails or not order.is_stop):
            return self.refuse(order, Reason.NOT_A_WAITING_STOP)
        changes = {"quantity": new_quantity}
        if new_price not in (None, order.price):
            changes |= {"price": new_price, "order_type": OrderType.LIMIT}
        if new_stop_price not in (None, order.stop_price):
            changes["stop_price"] = new_stop_price
        only_size, grows = len(changes) == 1, new_quantity > order.quantity
        other = order.other_leg
        if only_size and not grows:
            faults = self.faults_of_reduction(order, new_quantity)
        else:
            other_changed = other and replace(other, quantity=new_quantity)
            faults = self.faults_of_change(order, replace(order, **changes), other_changed)
        if reason := next(faults, Reason.NONE):
            return self.refuse(order, reason)
        self.respond(order.trader, order_id)
        keeps_place = only_size and (self.rules.increase_keeps_place or not grows)
        self.change(order, changes)
        for each in order.open_exits:
            if each.sized_by_entry and each.quantity != order.filled + new_quantity:
                self.change(each, {"quantity": order.filled + new_quantity})
        if other and other.quantity != new_quantity:
            self.change(other, {"quantity": new_quantity})
            if grows and not keeps_place:
                self.place(other)
        if order.quantity and not keeps_place:
            self.place(order)
        return self.run_stops(order.listing_id)

    def faults_of_reduction(self, order, quantity):
        return self.faults_of_quantity(order, quantity)

    def change(self, order, changes):
        if order.peak and order.place == "book" and is_shown(order):
            order.reserve = max(0, changes["quantity"] - order.available)
        vars(order).update(changes)
        self.report(order, Status.REPLACED, order.quantity)

    def refuse(self, order, reason):
        self.respond(order.trader, order.order_id, reason)
        self.report(order, Status.REQUEST_REJECTED, order.quantity, reason=reason)
