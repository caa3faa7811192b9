"""The wire's codes as native integers, which compiled code compares without an enum lookup."""

from typing import Final

from mypy_extensions import i64

from tradehall_protocol import OrderType, SelfTrade, Side, Status, TimeInForce

BUY: Final[i64] = Side.BUY.value
SELL: Final[i64] = Side.SELL.value

LIMIT: Final[i64] = OrderType.LIMIT.value
MARKET: Final[i64] = OrderType.MARKET.value

GOOD_TILL_CANCELLED: Final[i64] = TimeInForce.GOOD_TILL_CANCELLED.value
FILL_OR_KILL: Final[i64] = TimeInForce.FILL_OR_KILL.value
POST_ONLY: Final[i64] = TimeInForce.POST_ONLY.value

ALLOW: Final[i64] = SelfTrade.ALLOW.value
CANCEL_INCOMING: Final[i64] = SelfTrade.CANCEL_INCOMING.value

NEW: Final[i64] = Status.NEW.value
REJECTED: Final[i64] = Status.REJECTED.value
FILL: Final[i64] = Status.FILL.value
PARTIAL_FILL: Final[i64] = Status.PARTIAL_FILL.value
CANCELLED: Final[i64] = Status.CANCELLED.value
REPLACED: Final[i64] = Status.REPLACED.value
REQUEST_REJECTED: Final[i64] = Status.REQUEST_REJECTED.value
BUSTED: Final[i64] = Status.BUSTED.value

# Reason.NONE, as a check's verdict.
OK: Final = 0

# Native integers wrap silently. These bounds keep every sum below 2**63, and a quantity within
# the 32 bits that the market data feed gives it.
MAX_QUANTITY: Final = 1_000_000_000
MAX_PRICE: Final = 1_000_000_000_000_000_000
MAX_POSITION: Final = 1_000_000_000_000_000_000
