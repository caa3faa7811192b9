"""Seeded traffic of every kind, against accounts that are worked out afresh from the fills."""

import contextlib
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from tests.server.core.invariants import check_invariants
from tradehall_protocol import (
    ConditionalOrder,
    DeleteOrder,
    ModifyOrderQuantity,
    OneCancelsOther,
    OrderType,
    Phase,
    Reason,
    ReplaceOrder,
    ReplaceStopOrder,
    Side,
    Status,
    Trade,
    encode,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.money.statement import realized, statement_of
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.engine.state_machine import StateMachine

NAMES = ("ann", "bob", "cid")
MAKER_RATE, TAKER_RATE = -1_234_567, 3_456_789


class Market:
    """A venue, and each trader's fills that still stand, as its reports told of them."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        # Every third market's values need more than 64 bits.
        self.tick, self.lot = (10**15, 10**7) if seed % 3 == 0 else (1, 1)
        self.cash = 3000 * self.tick * self.lot
        shape = {"tick": self.tick, "lot": self.lot, "reference_price": 100 * self.tick}
        instruments = (
            Instrument(1, "A", "A", **shape, corridor_percent=random.choice([0, 150_000])),
            Instrument(2, "B", "B", **shape, allocation="pro-rata"),
        )
        most = 10**15
        accounts = {
            name: Limits(most, most, cash=self.cash, may_self_trade=name != "ann") for name in NAMES
        }
        rules = Rules(instruments, accounts=accounts, maker_bps=MAKER_RATE, taker_bps=TAKER_RATE)
        if seed % 2:  # where no buy at all may go uncovered
            rules = replace(rules, version=2)
        self.machine = StateMachine()
        self.machine.apply(commands.Start(rules), 0)
        self.fills = defaultdict(list)  # by name and listing: [trade id, change, price, fee]
        self.transfers = dict.fromkeys(NAMES, 0)
        self.reasons = set()
        self._listen()

    def _listen(self):
        self.exchange = self.machine.exchange
        for name, trader in self.exchange.accounts.items():
            self.machine.streams[trader.trader_id].listeners.append(Listener(self, name))

    def restart(self):
        state = dump_state(self.machine)
        self.exchange.close()
        self.machine = load_state(state)
        assert dump_state(self.machine) == state
        self._listen()

    def step(self):
        random, name = self.random, self.random.choice(NAMES)
        trader_id, luck = self.exchange.accounts[name].trader_id, random.random()
        with contextlib.suppress(RefusedError):
            if luck < 0.88:
                request = self._request()
                refusals = sum(self.exchange.refusals.values())
                self.machine.apply(commands.Requests(trader_id, False, 1, True, encode(request)), 0)
                if isinstance(request, Trade) and refusals == sum(self.exchange.refusals.values()):
                    change, price = request.quantity, request.price
                    self.fills[name, request.listing_id].append((None, change, price, 0))
            elif luck < 0.93:
                phase = random.choice([Phase.CALL, Phase.CONTINUOUS, Phase.CONTINUOUS])
                self.machine.apply(commands.SetVenuePhase(phase.value), 0)
            elif luck < 0.96:
                amount = random.randint(-900, 900) * self.tick * self.lot
                self.machine.apply(commands.Transfer(trader_id, amount), 0)
                self.transfers[name] += amount
            elif luck < 0.995:
                last_id = self.exchange.matcher.trades.last_id
                self.machine.apply(commands.Bust(last_id - random.randint(0, 20)), 0)
                return "bust"
            else:
                self.restart()
        return "other"

    def _request(self):
        random = self.random
        listing, order_id, side = (
            random.randint(1, 2),
            random.randint(1, 14),
            random.choice([*Side]),
        )
        quantity = random.randint(1, 16) * self.lot
        price, stop = (random.randint(85, 115) * self.tick for _ in range(2))
        kind = random.choice([OrderType.LIMIT, OrderType.LIMIT, OrderType.MARKET])
        terms = random.choice(
            [
                *[{}] * 4,
                {"time_in_force": random.randint(1, 5)},
                {"self_trade": random.randint(1, 2)},
                {"stop_price": stop},
                {"trail_amount": 4 * self.tick},
                {"peak": 2 * self.lot},
                {"hidden": 1},
            ]
        )
        order = ConditionalOrder(listing, order_id, quantity, price, side, kind, **terms)
        legs = {"stop_order_id": order_id + 20, "stop_price": stop}
        legs["stop_limit_price"] = random.choice([0, stop + 9 * self.tick])
        return random.choice(
            [
                *[order] * 12,
                OneCancelsOther(listing, order_id, quantity, price, side, **legs),
                OneCancelsOther(listing, order_id, quantity, price, side, **legs),
                DeleteOrder(order_id),
                ModifyOrderQuantity(order_id + random.choice([0, 20]), quantity),
                ReplaceOrder(order_id, quantity, price),
                ReplaceStopOrder(order_id + random.choice([0, 20]), quantity, price, stop),
                Trade(listing, 1, random.choice([-quantity, quantity]), price),
            ]
        )


class Listener(ReportSink):
    def __init__(self, market, name):
        self.market, self.name = market, name

    def report(self, report):
        fills = self.market.fills[self.name, report.listing_id]
        self.market.reasons.add((report.status, report.reason))
        if report.status in (Status.FILL, Status.PARTIAL_FILL):
            rate = {1: MAKER_RATE, 2: TAKER_RATE}[report.liquidity]
            assert report.fee == int(Fraction(report.quantity * report.price * rate, 10**8))
            assert self.name != "ann" or not fills or fills[-1][0] != report.trade_id
            change = report.quantity if report.side == Side.BUY else -report.quantity
            fills.append((report.trade_id, change, report.price, report.fee))
        elif report.status == Status.BUSTED:
            fills[:] = [fill for fill in fills if fill[0] != report.trade_id]


def by_average_cost(fills):
    """Net, cost and realized profit."""
    net = cost = profit = 0
    for _, change, price, _ in fills:
        closed = min(abs(change), abs(net)) if change * net < 0 else 0
        sign = 1 if net > 0 else -1
        if closed:
            released = sign * int(Fraction(abs(cost) * closed, abs(net)) + Fraction(1, 2))
            profit += sign * closed * price - released
            cost -= released
        cost += (change + sign * closed) * price
        net += change
    return net, cost, profit


def check_accounts(market):
    exchange, paid_outside, cash = market.exchange, 0, 0
    for name, trader in exchange.accounts.items():
        spent = 0
        for listing_id, position in trader.positions.items():
            fills = market.fills[name, listing_id]
            assert (position.net, position.cost, realized(position)) == by_average_cost(fills)
            spent += sum(change * price + fee for _, change, price, fee in fills)
            paid_outside += sum(change * price for trade, change, price, _ in fills if not trade)
        statement, start = statement_of(exchange, trader), market.cash + market.transfers[name]
        assert statement.cash == start - spent
        assert (
            statement.equity == start + statement.realized + statement.unrealized - statement.fees
        )
        cash += statement.cash - start
    assert cash + exchange.matcher.ledger.fees_collected + paid_outside == 0


@pytest.mark.parametrize("seed", range(6))
def test_money_is_conserved_buys_are_covered_and_busts_leave_no_trace(seed):
    market, have_been_short = Market(seed), set()
    for number in range(1000):
        before = {name: each.wallet.cash for name, each in market.exchange.accounts.items()}
        was_bust = market.step() == "bust"
        check_invariants(market.exchange)
        for name, trader in market.exchange.accounts.items():
            # A bust takes back proceeds that were spent, and a short's closing buy needs no cash.
            if not seed % 2 and any(each.net < 0 for each in trader.positions.values()):
                have_been_short.add(name)
            assert was_bust or name in have_been_short or trader.wallet.cash >= min(0, before[name])
        if was_bust or number % 100 == 99:
            check_accounts(market)
    assert (Status.REJECTED, Reason.INSUFFICIENT_CASH) in market.reasons
    assert (Status.BUSTED, Reason.NONE) in market.reasons
    market.exchange.close()
