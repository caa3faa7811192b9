"""The ingredients of a bad day, and a market that combines them. A new feature adds its own here.

Resting kinds and stop kinds each give the terms of order number `n`, of `size` in all.
"""

from tests.server.core.stepped_venue import Listener, SteppedVenue
from tests.wire import buy, sell
from tradehall_protocol import (
    BracketOrder,
    Detail,
    MassCancel,
    OrderType,
    Phase,
    SelfTrade,
    Side,
    TakeProfitOrder,
    TimeInForce,
    Trade,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.market_data.depth import Depth
from tradehall_server.engine.market_data.level_changes import (
    LevelChanges,
    NumberedBook,
    UnreadLevels,
)
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.state import commands

STEPS = 32
PRICE = 100_000
HOG, OTHER, LEAVER, TAKER = 1, 2, 3, 4
AT_MARKET = {"price": 0, "order_type": OrderType.MARKET}
FILL_OR_KILL = {"time_in_force": TimeInForce.FILL_OR_KILL}
CANCEL_RESTING = {"self_trade": SelfTrade.CANCEL_RESTING}
CANCEL_INCOMING = {"self_trade": SelfTrade.CANCEL_INCOMING}
AT_AUCTION = {"time_in_force": TimeInForce.AT_AUCTION}

OFFERS = {
    "one level": lambda n, size: {},
    "a level each": lambda n, size: {"price": PRICE + n},
    "icebergs": lambda n, size: {"quantity": 3, "peak": 1},
    "hidden": lambda n, size: {"price": PRICE + n % 7, "hidden": 1},
    "all sizes": lambda n, size: {"quantity": 1 + n % 9},
    "day orders": lambda n, size: {"time_in_force": TimeInForce.DAY},
}
BUYS = {
    "stops": lambda n, size: {"stop_price": PRICE, **AT_MARKET},
    "a chain of stops": lambda n, size: {"stop_price": PRICE + n, **AT_MARKET},
    "stops that are too large": lambda n, size: (
        {"stop_price": PRICE, "quantity": 20 * size} | AT_MARKET | FILL_OR_KILL
    ),
    "stops that meet their own": lambda n, size: (
        {"stop_price": PRICE, "quantity": 20 * size} | AT_MARKET | FILL_OR_KILL | CANCEL_RESTING
    ),
    "stops that their own block": lambda n, size: (
        {"stop_price": PRICE} | AT_MARKET | CANCEL_INCOMING
    ),
    "stop-limits": lambda n, size: (
        {"stop_price": PRICE, "price": PRICE + n, "quantity": 2} | CANCEL_RESTING
    ),
    "at auction": lambda n, size: {"price": 2 * PRICE} | AT_AUCTION | CANCEL_RESTING,
    "at auction, blocked": lambda n, size: {"price": 2 * PRICE} | AT_AUCTION | CANCEL_INCOMING,
    "trailing": lambda n, size: {"trail_amount": 1 + n % 50, **AT_MARKET},
}
# Those of offers that are entries, and so all buys.
EXITS = {
    "pairs that rest": {"profit_price": 1, "has_loss_exit": 1, "loss_stop_price": 3 * PRICE},
    "a chain of exits": {"profit_order_type": OrderType.MARKET},
    "exits that cannot fill": {
        "profit_price": 2 * PRICE,
        "exit_quantity": 10**6,
        "exit_time_in_force": TimeInForce.FILL_OR_KILL,
    },
    "take-profits that are reached": {"profit_price": 2 * PRICE, "take_profit_price": 2 * PRICE},
}
CHOICES = {
    "offers": list(OFFERS),
    "own_offers": list(OFFERS),
    "buys": list(BUYS),
    "more_buys": list(BUYS),
    "allocation": ["fifo", "pro-rata"],
    "corridor_percent": [0, 0, 100],
    "cash": [None, 10**16],
    "max_order_notional": [0, 10**16],
    "max_loss": [0, 1],
    "max_gross_notional": [0, 10**18],
    "reduces": [False, True],
    "exits": [None, *EXITS],
    "is_pair": [False, False, True],
    "retained_order_events": [20, 200_000],
    "has_pending_cancels": [False, True],
    "subscription": [Detail.NONE, Detail.LEVELS, Detail.ORDERS],
    "spark": ["a trade", "a sweep", "an auction", "a close"],
    "has_binance_depth": [False, True],
}


def _reducing_sell(order_id, quantity, price):
    return ReduceOnlyOrder(1, order_id, quantity, price, Side.SELL)


def _offer_with_exits(order_id, quantity, price, **terms):
    ids = {"profit_order_id": 2**32 + order_id, "loss_order_id": 2**33 + order_id}
    return BracketOrder(1, order_id, quantity, price, Side.SELL, has_profit_exit=1, **ids, **terms)


def _take_profit(order_id, quantity, price, **terms):
    return TakeProfitOrder(1, order_id, quantity, price, Side.SELL, **terms)


class Market:
    def __init__(self, mix, size):
        self.mix, self.size = mix, size
        terms = {key: mix[key] for key in ("allocation", "corridor_percent")}
        assets = {"TIN": 0, "USD": 4} if mix["is_pair"] else {}
        if assets:
            terms |= {"base": "TIN", "quote": "USD", "quote_decimals": 4}
        instrument = Instrument(1, "Tin", "TIN", reference_price=PRICE - 1, **terms)
        money = {
            key: mix[key]
            for key in ("cash", "max_order_notional", "max_loss", "max_gross_notional")
        }
        limits = Limits(
            max_buy=10**15, max_sell=10**15, balances=dict.fromkeys(assets, str(10**12)), **money
        )
        rules = Rules(
            (instrument,),
            anonymous_limits=limits,
            steps_at_once=STEPS,
            retained_order_events=mix["retained_order_events"],
            assets=assets,
        )
        self.venue = SteppedVenue.open(rules, traders=4)
        self._last_id = 0
        self._enter(OTHER, sell, OFFERS[mix["offers"]])
        if mix["reduces"] and not assets:  # and the other offers then use up its position
            self.venue.send(OTHER, Trade(1, 1, 20 * size, PRICE - 1))
            self._enter(OTHER, _reducing_sell, lambda n, _: {"price": PRICE + n % 5})
            self.venue.send(OTHER, Trade(1, 2, -19 * size, PRICE - 1))
        if mix["exits"]:
            self._enter(OTHER, _offer_with_exits, lambda n, _: EXITS[mix["exits"]])
            self._enter(OTHER, _take_profit, lambda n, _: {"stop_price": PRICE + n % 9})
        self._enter(HOG, sell, OFFERS[mix["own_offers"]])
        self._enter(OTHER, sell, lambda n, _: {"trail_amount": PRICE // 2 + n, **AT_MARKET})
        for kind in (mix["buys"], mix["more_buys"]):
            self._enter(HOG, buy, BUYS[kind])
        self.subscriber = Listener(self.venue.machine)
        answers = Answers(self.venue.exchange.matcher, self.subscriber.outbox)
        Depth(self.venue.exchange).subscribe(answers, 1, mix["subscription"])
        while answers.unfinished:
            answers.proceed()
        if mix["has_binance_depth"]:
            changes = LevelChanges()
            changes.books[1] = NumberedBook(0)
            changes.books[1].readers.append(UnreadLevels(0))
            self.venue.exchange.matcher.watchers.append(changes)
        if mix["has_pending_cancels"]:
            self._enter(LEAVER, sell, lambda n, _: {"price": PRICE + 2 * size}, 128 + size)
            self.venue.send(LEAVER, MassCancel(1, 1))
        self.take_output()

    def commands(self):
        """Gives each command that sets the mix off or carries it on, and yields after each."""
        venue, spark = self.venue, self.mix["spark"]
        if spark in ("an auction", "a close"):
            venue.apply(commands.SetVenuePhase(Phase.CALL))
            yield from self._ticks()
        venue.send(TAKER, buy(1, 1 if spark == "a trade" else self.size, 2 * PRICE))
        yield from self._ticks()
        venue.apply(
            commands.SetVenuePhase(Phase.CLOSED if spark == "a close" else Phase.CONTINUOUS)
        )
        yield from self._ticks()
        if venue.exchange.matcher.trades.last_id:
            venue.apply(commands.Bust(1))
            yield from self._ticks()

    def take_output(self):
        """The bytes since the last call."""
        return self.venue.take_output() + len(self.subscriber.take_bytes())

    def _ticks(self):
        yield
        exchange = self.venue.exchange
        while exchange.jobs.busy_books:
            exchange.jobs.proceed(STEPS)  # a Tick would also do the cancels that are to be pending
            yield

    def _enter(self, trader_id, side, terms_of, count=0):
        for n in range(count or self.size):
            self._last_id += 1
            terms = {"quantity": 1, "price": PRICE} | terms_of(n, self.size)
            self.venue.send(trader_id, side(self._last_id, **terms))
        assert not self.venue.exchange.refusals
