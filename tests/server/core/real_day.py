"""A trading day on instruments with their own digits: two pairs, or two futures."""

from collections import Counter
from dataclasses import replace

from tests.server.core.trading_day import BracketDay
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import EnterOrder, SpendOrder
from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.instrument import Fees

ASSETS = {"A": 8, "B": 3}
FEES = (
    Fees(),
    Fees(maker_bps=-25_000, taker_bps=770_000),
    Fees(taker_bps=10_000, maker_per_unit=3_000_000, taker_per_unit=70_000_000),
)


class RealDay(BracketDay):
    """A price is about 1, so that each asset is soon short. A lot of 1 is 0.01."""

    def __init__(self, random, has_pairs, lot=1):
        super().__init__(random, 1000, lot)
        self.has_pairs = has_pairs

    def instrument(self, listing_id):
        choice = self.random.choice
        terms = {"multiplier": "2.5"}
        if self.has_pairs:
            base, quote = "AB" if listing_id == LISTINGS[0] else "BA"
            terms = {"base": base, "quote": quote}
            terms |= {"base_decimals": ASSETS[base], "quote_decimals": ASSETS[quote]}
        return replace(
            super().instrument(listing_id),
            price_decimals=5,
            quantity_decimals=2,
            max_quantity=10**12,
            min_notional=choice(["0", self.lots(2)]),
            fees=choice([None, *FEES]),
            **terms,
        )

    def lots(self, count):
        return to_text(count * self.lot, 2)

    def funded(self, rules):
        """The same rules, with assets, balances and fees by the unit."""
        balances = dict.fromkeys(ASSETS, self.lots(35))
        return replace(
            rules,
            assets=ASSETS,
            anonymous_limits=replace(rules.anonymous_limits, balances=balances),
            accounts={k: replace(each, balances=balances) for k, each in rules.accounts.items()},
            taker_per_unit=self.random.choice([0, 1_500_000]),
        )

    def request(self, now_ns):
        request = super().request(now_ns)
        if type(request) is not EnterOrder or self.random.random() > 0.15:
            return request
        amount = self.random.randint(1, 14 * self.lot * 10**6)
        ids = (request.listing_id, request.order_id)
        return SpendOrder(*ids, amount, request.side, request.self_trade)


def asset_totals(exchange, traders):
    """Over these traders and the venue's fees. No trade, bust or auction may change them."""
    totals = Counter(exchange.matcher.ledger.asset_fees)
    for trader in traders:
        totals.update({asset: wallet.cash for asset, wallet in trader.balances.items()})
    return totals
