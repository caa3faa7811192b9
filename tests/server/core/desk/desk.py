"""A venue for the desk's cases. Prices and amounts are written as a user would write them."""

from dataclasses import asdict
from itertools import count

from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import order
from tradehall_protocol import (
    OrderType,
    Reason,
    Side,
    TimeInForce,
    to_wire_price,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.venue.config.file import parse_venue

A, B, C = 1, 2, 3
MARKET = {"order_type": OrderType.MARKET}
FOK = {"time_in_force": TimeInForce.FILL_OR_KILL}
INSTRUMENTS = "".join(
    f'[[instruments]]\nlisting_id = {n}\nname = "{"_ABC"[n]}"\n' for n in (A, B, C)
)


class Desk:
    """Ann has the keys that are given, and bob and cy none. Each request survives a snapshot."""

    def __init__(self, ann="", more="", instruments=INSTRUMENTS, risk_only=False):
        token = f'token_hash = "sha256:{"0" * 64}"\nmay_send_trade = true'
        text = f"{instruments}[accounts.bob]\n{token}\n[accounts.cy]\n{token}\n"
        rules = parse_venue(f"{text}[accounts.ann]\n{token}\n{ann}\n{more}", "test").rules
        self.venue = SteppedVenue.open(
            type(rules).from_plain(asdict(rules) | {"risk_only": risk_only}), 0
        )
        self.ids, self.reloads = count(1), True
        self.last_id, self.breach = 0, None

    def trader(self, name="ann"):
        return self.venue.exchange.accounts[name]

    def send(self, name, request):
        exchange = self.venue.exchange
        before = dict(exchange.refusals)
        self.venue.send(self.trader(name).trader_id, request)
        breach = exchange.reporter.latest_breach
        refused = [Reason(k) for k, n in exchange.refusals.items() if n != before.get(k)]
        self.breach = breach.describe() if refused and breach else None
        self.wait(0)
        return refused[0] if refused else Reason.NONE

    def enter(self, name, side, quantity, price, listing=A, reduce_only=False, **terms):
        self.last_id = next(self.ids)
        request = order(side, self.last_id, quantity, to_wire_price(price), listing, **terms)
        return self.send(name, ReduceOnlyOrder(**asdict(request)) if reduce_only else request)

    def buy(self, name, *terms, **more):
        return self.enter(name, Side.BUY, *terms, **more)

    def sell(self, name, *terms, **more):
        return self.enter(name, Side.SELL, *terms, **more)

    def trade(self, buyer, seller, quantity, price, listing=A):
        assert not self.sell(seller, quantity, price, listing)
        assert not self.buy(buyer, quantity, price, listing)

    def apply(self, command):
        self.venue.apply(command)
        self.wait(0)

    def wait(self, seconds):
        self.venue.now_ns += seconds * NS_PER_SECOND
        self.venue.finish_ticks()
        if self.reloads:
            before, self.venue = state_hash(self.venue.machine), self.venue.reloaded()
            assert state_hash(self.venue.machine) == before

    def open(self, name="ann"):
        return [each.quantity for each in self.trader(name).orders.values()]

    def net(self, name="ann", listing=A):
        return self.trader(name).positions[listing].net

    def alerts(self):
        return [
            f"{each.kind} {each.figures.describe()}" for each in self.venue.exchange.desk.alerts
        ]


def group(keys, accounts='"ann", "bob"'):
    return f"[groups.metals]\naccounts = [{accounts}]\n{keys}\n"


def long_ten(*keys, **more):
    desk = Desk(*keys, **more)
    desk.trade("ann", "bob", 10, 100)
    return desk
