"""Scaled instruments beside the naive reference: every report, fee, balance and lock."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

from tests.server.core.real_day import RealDay, asset_totals
from tests.server.core.reference.money import CASH, ReferenceWithMoney
from tests.server.core.stepped_venue import SteppedVenue
from tests.server.core.test_against_reference import DAYS, act
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import Trade
from tradehall_server.core.rules import Limits, Rules


class DayOfOrders(RealDay):
    def request(self, now_ns):
        request = super().request(now_ns)
        return self.request(now_ns) if isinstance(request, Trade) else request


@pytest.mark.parametrize("lot", [1, 10**12 // 12])
@pytest.mark.parametrize("has_pairs", [True, False])
def test_every_report_and_balance_agrees(has_pairs, lot):
    for seed in range(DAYS // 4):
        day = DayOfOrders(Random(f"{has_pairs} {lot} {seed}"), has_pairs, lot)
        rules = day.funded(random_rules(day))
        venue, reference = SteppedVenue.open(rules), ReferenceWithMoney(rules)
        reference.now = venue.now_ns
        for step in range(200):
            traders = list(venue.exchange.traders.values())
            totals = asset_totals(venue.exchange, traders)
            action = act(day, venue, reference, is_plain=False)
            assert venue.told() == reference.told, (seed, step, action)
            reference.told.clear()
            assert asset_totals(venue.exchange, traders) == totals
            for trader in venue.exchange.traders.values():
                assert_same_wallets(venue.exchange, trader, reference)


def random_rules(day):
    limits = Limits(
        max_buy=day.lots(day.random.choice([30, 1000])),
        max_sell=day.lots(1000),
        max_order_quantity=10**12,
        max_order_notional=day.random.choice([0, 2000 * day.lot]),
        cash=8000 * day.lot,
    )
    rules = Rules(instruments=tuple(map(day.instrument, LISTINGS)), anonymous_limits=limits)
    return replace(rules, maker_bps=day.random.choice([0, 30_000]))


def assert_same_wallets(exchange, trader, reference):
    for asset, wallet in (trader.balances | {CASH: trader.wallet}).items():
        locked = wallet.cash - exchange.matcher.cash.available(wallet)
        assert Fraction(wallet.cash, 10**18) == reference.balance(trader.trader_id, asset)
        assert wallet.cash >= 0 or asset == CASH  # which a closing buy may overdraw
        assert Fraction(locked, 10**18) == reference.locked(trader.trader_id, asset)
