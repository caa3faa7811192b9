# mypyc: compile
"""The most recent trades, kept so that an operator can bust one."""

from typing import final

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_protocol.wire.codes import MAKER, TAKER


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Party:
    """One side of a trade, by its ids: the order and even the trader may be gone."""

    def __init__(self, trader_id: i64, order_id: u64, exchange_id: i64) -> None:
        self.trader_id = trader_id
        self.order_id = order_id
        self.exchange_id = exchange_id
        # What a bust needs: the fee, and the position as this trade found it.
        self.fee: int = 0
        self.net_before: i64 = 0
        self.cost_before: int = 0


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Trade:
    def __init__(
        self,
        trade_id: i64,
        listing_id: u64,
        time_ns: i64,
        price: i64,
        quantity: i64,
        incoming_side: i64,
        incoming: Party,
        resting: Party,
    ) -> None:
        self.trade_id = trade_id
        self.listing_id = listing_id
        self.time_ns = time_ns
        self.price = price
        self.quantity = quantity
        self.incoming_side = incoming_side
        self.incoming = incoming
        self.resting = resting
        self.busted = False
        self.previous_price: i64 = 0  # the listing's last price before this trade

    def liquidity_of(self, party: Party) -> i64:
        return i64(TAKER) if party is self.incoming else i64(MAKER)


@final
class RecentTrades:
    """A ring of trades with consecutive ids."""

    def __init__(self, capacity: i64, last_id: i64) -> None:
        self.last_id = last_id
        self._capacity = capacity
        self._ring: list[Trade] = []
        self._oldest: i64 = 0

    def add(self, trade: Trade) -> None:
        self.last_id = trade.trade_id
        if len(self._ring) < self._capacity:
            self._ring.append(trade)
        else:
            self._ring[self._oldest] = trade
            self._oldest = i64(0) if self._oldest + 1 == self._capacity else self._oldest + 1

    def first_to_go(self, capacity: i64) -> list[Trade]:
        """Those that a ring of this size would not hold."""
        held = len(self._ring)
        return [self._ring[(self._oldest + age) % held] for age in range(held - capacity)]

    def next_to_go(self) -> Trade | None:
        """The one that the next trade will push out."""
        return self._ring[self._oldest] if len(self._ring) == self._capacity else None

    def standing_on(self, listing_id: u64) -> list[Trade]:
        """That listing's trades which are held and not busted, oldest first."""
        return [each for each in self.after(0) if each.listing_id == listing_id and not each.busted]

    def resize(self, capacity: i64) -> None:
        if capacity != self._capacity:
            self._ring = self.after(0, capacity)
            self._capacity, self._oldest = capacity, 0

    def first_id(self) -> i64:
        """Of the oldest trade that is still held."""
        return self.last_id - len(self._ring) + 1

    def find(self, trade_id: i64) -> Trade | None:
        if not self.first_id() <= trade_id <= self.last_id:
            return None
        return self._ring[(self._oldest + trade_id - self.first_id()) % len(self._ring)]

    def after(self, trade_id: int, most: int | None = None) -> list[Trade]:
        """The trades with greater ids that are still held, oldest first; at most the newest few."""
        held = len(self._ring)
        count = max(0, min(held, self.last_id - trade_id, held if most is None else most))
        return [self._ring[(self._oldest + age) % held] for age in range(held - count, held)]
