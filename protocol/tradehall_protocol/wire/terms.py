# mypyc: compile
"""The one record of what an order asks for."""

from typing import final

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_protocol.wire.codes import ALLOW, BUY, GOOD_TILL_CANCELLED, LIMIT, SELL


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Conditions:
    """The terms that few orders have, where 0 is none. An accepted order keeps this record."""

    def __init__(self) -> None:
        self.stop_price: i64 = 0
        self.takes_profit = False  # a sell fires at or above its stop price, and a buy at or below
        self.trail_amount: i64 = 0
        self.trail_percent: i64 = 0  # with four implied decimals
        self.peak: i64 = 0
        self.hidden = False
        self.expires_ns: i64 = 0
        self.reduce_only = False
        self.spend: int = 0  # an amount, from which the venue works out the quantity
        # Of a one-cancels-other pair, for as long as both legs are open.
        self.has_other_leg = False
        self.other_leg_id: u64 = 0
        # Of a bracket. An entry is linked to its first exit, and each exit to the entry.
        self.has_exit = False
        self.has_entry = False
        self.linked_id: u64 = 0
        self.is_dormant = False  # an exit, until it has been checked after its entry's last fill
        self.sized_by_entry = False
        # The venue sets these. A trailing stop's `stop_price` is updated when it is read.
        self.trailed_price: i64 = 0  # the best trade that a trailing stop has seen
        self.first_stop_price: i64 = 0  # a trailing stop's, at its entry
        self.reserve: i64 = 0  # what an iceberg has beyond its present peak
        self.expiry_index: i64 = 0  # its place among the orders that expire
        self.valued_at: i64 = 0  # the price at which the risk desk counts a market order
        self.counted: int = 0  # its part in the desk's sum of quantity times price

    def trails(self) -> bool:
        return self.trail_amount != 0 or self.trail_percent != 0

    def is_stop(self) -> bool:
        """No longer, once it has been triggered."""
        return self.stop_price != 0 or self.trails()

    def asks_nothing(self) -> bool:
        """A day order or one for an auction must have the record, but needs none of its terms."""
        is_linked = self.has_other_leg or self.has_exit or self.has_entry
        is_flagged = self.takes_profit or self.hidden or self.reduce_only
        has_number = self.peak != 0 or self.expires_ns != 0 or self.spend != 0
        return not (self.is_stop() or is_linked or is_flagged or has_number)

    def is_stop_leg(self) -> bool:
        return self.has_other_leg and self.stop_price != 0 and not self.takes_profit

    def stop_side(self, side: i64) -> i64:
        """The side whose stops fire as an order of this side and these terms does."""
        return i64(SELL if side == BUY else BUY) if self.takes_profit else side

    def copy(self) -> "Conditions":
        other = Conditions()
        other.stop_price = self.stop_price
        other.trail_amount = self.trail_amount
        other.trail_percent = self.trail_percent
        other.peak = self.peak
        other.hidden = self.hidden
        other.spend = self.spend
        other.expires_ns = self.expires_ns
        other.has_other_leg = self.has_other_leg
        other.other_leg_id = self.other_leg_id
        other.takes_profit = self.takes_profit
        other.has_exit = self.has_exit
        other.has_entry = self.has_entry
        other.linked_id = self.linked_id
        other.is_dormant = self.is_dormant
        other.sized_by_entry = self.sized_by_entry
        other.trailed_price = self.trailed_price
        other.first_stop_price = self.first_stop_price
        other.reserve = self.reserve
        other.reduce_only = self.reduce_only
        other.valued_at = self.valued_at
        return other


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class OrderTerms:
    """As sent, and not yet checked. A u64 of 2**63 or more is negative here.

    Whoever enters orders fills one record again and again, so nothing may keep it.
    """

    def __init__(self) -> None:
        self.listing_id: u64 = 0
        self.order_id: u64 = 0
        self.side: i64 = BUY
        self.quantity: i64 = 0
        self.price: i64 = 0
        self.order_type: i64 = LIMIT
        self.time_in_force: i64 = GOOD_TILL_CANCELLED
        self.self_trade: i64 = ALLOW
        self.conditions: Conditions | None = None

    def own_conditions(self) -> Conditions:
        """Gives it some, if it has none."""
        conditions = self.conditions
        if conditions is None:
            conditions = self.conditions = Conditions()
        return conditions
