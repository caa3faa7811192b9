"""The orders and listings, and what traders are told."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tradehall_protocol import (
    ExecutionReport,
    FillReport,
    OrderResponse,
    OrderType,
    Phase,
    Reason,
    Side,
    Status,
    TimeInForce,
)


@dataclass(eq=False)
class Order:
    trader: int
    listing_id: int
    order_id: int
    quantity: int = 0
    price: int = 0
    side: int = 0
    order_type: int = 0
    time_in_force: int = 0
    self_trade: int = 0
    stop_price: int = 0
    trail_amount: int = 0
    trail_percent: int = 0
    expires_at: int = 0
    peak: int = 0
    hidden: int = 0
    exchange_id: int = 0
    place: str = ""  # "book", "stop", "triggered", "parked" or "dormant", once it has one
    reserve: int = 0
    best_seen: int = 0
    reduce_only: bool = False
    valued_at: int = 0  # of a market order, by the risk desk
    other_leg: "Order | None" = None
    takes_profit: bool = False
    exits: tuple = ()
    is_dormant: bool = False
    sized_by_entry: bool = False
    filled: int = 0

    @property
    def sign(self):
        return 1 if self.side == Side.BUY else -1

    @property
    def is_market(self):
        return self.order_type == OrderType.MARKET

    @property
    def is_immediate(self):
        return self.time_in_force in (TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)

    @property
    def trails(self):
        return bool(self.trail_amount or self.trail_percent)

    @property
    def is_stop(self):
        return bool(self.stop_price) or self.trails

    @property
    def stop_sign(self):
        """1 if it fires on a rise."""
        return -self.sign if self.takes_profit else self.sign

    @property
    def is_stop_leg(self):
        return bool(self.other_leg) and self.is_stop and not self.takes_profit

    @property
    def is_counted(self):
        return not (self.is_dormant or self.is_stop_leg)

    @property
    def open_exits(self):
        return [each for each in self.exits if each.place]

    def is_reached_by(self, price):
        return price and self.stop_sign * price >= self.stop_sign * self.stop_price

    @property
    def available(self):
        return self.quantity - self.reserve

    def accepts(self, price):
        return self.is_market or self.sign * price <= self.sign * self.price


@dataclass
class Listing:
    terms: object
    phase: int = Phase.CONTINUOUS
    halted: bool = False
    owes_uncross: bool = False
    call_ends_at: int = 0
    last_price: int = 0
    unseen_prices: list = field(default_factory=list)
    top: dict = field(default_factory=dict)  # by side, the order that last bettered the market

    @property
    def reference(self):
        return self.last_price or self.terms.reference_price


class State:
    def __init__(self, rules):
        self.rules, self.limits = rules, rules.anonymous_limits
        self.listings = {each.listing_id: Listing(each) for each in rules.instruments}
        self.orders = []
        self.net = Counter()
        self.told = defaultdict(list)
        self.now = self.last_exchange_id = self.last_trade_id = 0

    def at(self, listing_id, place):
        return [o for o in self.orders if (o.listing_id, o.place) == (listing_id, place)]

    def queue(self, listing_id, side):
        """By price, visibility and time."""
        orders = [o for o in self.at(listing_id, "book") if o.side == side]
        return sorted(
            orders, key=lambda o: (1, -o.sign * o.price, o.hidden) if not o.is_market else (0,)
        )

    def by_entry(self):
        """Each order that is still open when its turn comes."""
        return (o for o in sorted(self.orders, key=lambda o: o.exchange_id) if o.quantity)

    def move(self, order, place):
        """To the back."""
        self.remove(order)
        self.orders.append(order)
        order.place = place

    def remove(self, order):
        self.orders = [other for other in self.orders if other is not order]
        order.place, order.reserve = "", 0
        top = self.listings[order.listing_id].top
        if top.get(order.side) is order:
            del top[order.side]

    def cancel(self, order, reason=Reason.NONE):
        self.remove(order)
        self.report(order, Status.CANCELLED, order.quantity, leaves=0, reason=reason)
        order.quantity = 0
        is_its_own = reason in (Reason.NONE, Reason.SELF_TRADE_PREVENTED)
        self.cancel_other_leg(order, Reason.CANCELLED_BY_OTHER_LEG if is_its_own else reason)
        while order.open_exits:
            self.cancel(order.open_exits[0], Reason.ENTRY_NOT_FILLED)

    def cancel_other_leg(self, order, reason=Reason.CANCELLED_BY_OTHER_LEG):
        if other := order.other_leg:
            order.other_leg = other.other_leg = None
            self.cancel(other, reason)

    def respond(self, trader, request_id, reason=Reason.NONE):
        self.told[trader].append(OrderResponse(request_id, 1 if reason else 0))

    def report_fill(self, order, quantity, price, liquidity):
        ids = (order.listing_id, order.order_id, order.exchange_id, self.last_trade_id)
        status = Status.PARTIAL_FILL if order.quantity else Status.FILL
        terms = (price, quantity, order.quantity, order.side, status, 0)
        self.told[order.trader].append(FillReport(*ids, *terms, liquidity, fee=0))

    def report(self, order, status, quantity, price=None, leaves=None, reason=0):
        ids = (order.listing_id, order.order_id, order.exchange_id, 0)
        price = order.price if price is None else price
        leaves = order.quantity if leaves is None else leaves
        report = ExecutionReport(*ids, price, quantity, leaves, order.side, status, reason)
        self.told[order.trader].append(report)
