# mypyc: compile
"""The codes that the hot paths compare, as literals, which the compiler folds.

An enum's member would cost a lookup. The enums take their values from here.
"""

from typing import Final

from mypy_extensions import i64

BUY: Final = 66  # B
SELL: Final = 83  # S

LIMIT: Final = 0
MARKET: Final = 1

GOOD_TILL_CANCELLED: Final = 0
IMMEDIATE_OR_CANCEL: Final = 1
FILL_OR_KILL: Final = 2
POST_ONLY: Final = 3
DAY: Final = 4
AT_AUCTION: Final = 5

CONTINUOUS: Final = 0
CALL: Final = 1
CLOSED: Final = 2

ALLOW: Final = 0
CANCEL_RESTING: Final = 1
CANCEL_INCOMING: Final = 2

NEW: Final = 0
REJECTED: Final = 1
FILL: Final = 2
PARTIAL_FILL: Final = 3
CANCELLED: Final = 4
REPLACED: Final = 5
REQUEST_REJECTED: Final = 6
BUSTED: Final = 7

ORDER_OPEN: Final = 0
ORDER_WAITING: Final = 1
ORDER_FILLED: Final = 2
ORDER_CANCELLED: Final = 3
ORDER_REJECTED: Final = 4

BINARY_PORT: Final = 0
FIX_PORT: Final = 1
VENUE_PORT: Final = 3

MAKER: Final = 1
TAKER: Final = 2

# Reason.NONE as a check's verdict, and the two reasons that are common in ordinary flow.
OK: Final[i64] = 0
UNKNOWN_ORDER_ID: Final = 14
REMAINDER_MAY_NOT_REST: Final = 100
