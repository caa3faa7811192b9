"""The one record of what an order asks for."""

from typing import final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import ALLOW, BUY, GOOD_TILL_CANCELLED, LIMIT


@final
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
