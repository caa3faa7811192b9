"""Random instruments, requests and operator's commands that use every term of a trading day."""

from dataclasses import asdict, fields, replace

from tests.server.core.traffic import LISTINGS, random_request
from tradehall_protocol import (
    AmendOrder,
    BracketOrder,
    ConditionalOrder,
    EnterOrder,
    OneCancelsOther,
    Phase,
    ReplaceOrder,
    ReplaceStopOrder,
    Side,
    TakeProfitOrder,
    TakeProfitPair,
    Trade,
)
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.core.rules import Instrument
from tradehall_server.engine.state.commands import SetHalted, SetPhase, SetVenuePhase

MS = 10**6
PERCENT = 10_000
_PRICES = ("price", "trail_amount")  # the ends of their names
_QUANTITIES = ("quantity", "peak")
_WILD = (1, MAX_PRICE, MAX_PRICE + 1, 2**63 - 1, 2**63, 2**64 - 1)


class TradingDay:
    """Prices are 97 to 103 ticks, and sizes up to 12 lots."""

    def __init__(self, random, tick=1, lot=1):
        self.random, self.tick, self.lot = random, tick, lot

    @classmethod
    def extreme(cls, random):
        """Prices and quantities come close to the greatest that there are."""
        return cls(random, MAX_PRICE // 103, MAX_QUANTITY // 12)

    def instrument(self, listing_id):
        choice = self.random.choice
        return Instrument(
            listing_id,
            *[f"S{listing_id % 9}"] * 2,
            self.tick,
            self.lot,
            reference_price=choice([0, 100 * self.tick]),
            corridor_percent=choice([0, 0, 2 * PERCENT, 35 * PERCENT // 10]),
            volatility_call_ms=3,
            allocation=choice(["fifo", "pro-rata"]),
        )

    def request(self, now_ns):
        random, request = self.random, random_request(self.random)
        if isinstance(request, EnterOrder) and random.random() < 0.65:
            request = self._conditional(request, now_ns)
        elif isinstance(request, ReplaceOrder) and random.random() < 0.4:
            price = random.choice([request.new_price, 0])
            request = ReplaceStopOrder(request.order_id, request.new_quantity, price, self._price())
        if isinstance(request, Trade):
            return request
        names = [each.name for each in fields(request)]
        units = {name: self.tick for name in names if name.endswith(_PRICES)}
        units |= {name: self.lot for name in names if name.endswith(_QUANTITIES)}
        changes = {name: getattr(request, name) * units[name] for name in names if name in units}
        if changes and random.random() < 0.04:
            others = [name for name in names if name in ("trail_percent", "expires_at")]
            changes[random.choice([*changes, *others])] = random.choice(_WILD)
        return replace(request, **changes)

    def command(self):
        random = self.random
        phase = random.choices(list(Phase), [5, 4, 1])[0].value
        listing_id = LISTINGS[random.random() < 0.15]
        halt = SetHalted(listing_id, random.random() < 0.25)
        return random.choice([SetPhase([listing_id], phase), SetVenuePhase(phase), halt])

    def _conditional(self, plain, now_ns):
        random = self.random
        head = (plain.listing_id, plain.order_id, plain.quantity, plain.price, plain.side)
        terms = {
            "self_trade": plain.self_trade,
            "time_in_force": random.choice([plain.time_in_force, 0, 0, 0, 0, 4, 5]),
            "expires_at": now_ns + random.randint(0, 9) * MS if random.random() < 0.2 else 0,
        }
        if random.random() < 0.2:
            stop = (random.randrange(12), self._price(), random.choice([0, self._price()]))
            return OneCancelsOther(*head, *stop, **terms)
        chances = {
            "order_type": (0.15, 1),
            "stop_price": (0.25, self._price()),
            "trail_amount": (0.07, random.choice([1, 2, 3, 103])),
            "trail_percent": (0.07, random.randint(1, 3 * PERCENT)),
            "peak": (0.3, random.randint(1, 4)),
            "hidden": (0.15, 1),
        }
        return ConditionalOrder(*head, **terms | self._some_of(chances))

    def _some_of(self, chances):
        return {name: value for name, (p, value) in chances.items() if self.random.random() < p}

    def _price(self):
        return self.random.randint(97, 103)


class BracketDay(TradingDay):
    """With take-profits, brackets and amends too, which no released venue takes."""

    def request(self, now_ns):
        random, request = self.random, super().request(now_ns)
        if not isinstance(request, ReplaceOrder | ReplaceStopOrder) or random.random() < 0.5:
            return request
        total, price = (random.choice([0, n, n]) for n in (request.new_quantity, request.new_price))
        return AmendOrder(request.order_id, total, price, getattr(request, "new_stop_price", 0))

    def _conditional(self, plain, now_ns):
        request = super()._conditional(plain, now_ns)
        random, terms = self.random, asdict(request)
        if random.random() > 0.4:
            return request
        if isinstance(request, OneCancelsOther):
            terms["price"] = random.choice([0, request.price])
            return TakeProfitPair(**terms, take_profit_price=self._price())
        if request.stop_price and random.random() < 0.6:
            return TakeProfitOrder(**terms)
        sign = 1 if request.side == Side.BUY else -1
        profit, loss = (100 + each * random.randint(0, 3) for each in (sign, -sign))
        chances = {
            "exit_quantity": (0.2, random.randint(1, 12)),
            "exit_side": (0.05, request.side),
            "exit_time_in_force": (0.2, random.choice([1, 2, 3, 4, 4, 5])),
            "exit_expires_at": (0.1, now_ns + random.randint(0, 9) * MS),
            "has_profit_exit": (0.75, 1),
            "profit_order_type": (0.2, 1),
            "take_profit_price": (0.35, profit),
            "has_loss_exit": (0.7, 1),
            "loss_limit_price": (0.4, self._price()),
        }
        return BracketOrder(
            **terms | self._some_of(chances),
            profit_order_id=random.randrange(6, 30),
            profit_price=profit,
            loss_order_id=random.randrange(6, 30),
            loss_stop_price=loss,
        )
