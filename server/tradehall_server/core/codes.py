"""The wire's codes as literals, which the compiler folds; an enum's member costs a lookup.

A test holds them equal to the protocol's enums.
"""

from typing import Final

BUY: Final = 66
SELL: Final = 83

LIMIT: Final = 0
MARKET: Final = 1

GOOD_TILL_CANCELLED: Final = 0
FILL_OR_KILL: Final = 2
POST_ONLY: Final = 3

ALLOW: Final = 0
CANCEL_INCOMING: Final = 2

NEW: Final = 0
REJECTED: Final = 1
FILL: Final = 2
PARTIAL_FILL: Final = 3
CANCELLED: Final = 4
REPLACED: Final = 5
REQUEST_REJECTED: Final = 6
BUSTED: Final = 7

# Reason.NONE as a check's verdict, and the two reasons that are common in ordinary flow.
OK: Final = 0
UNKNOWN_ORDER_ID: Final = 14
REMAINDER_MAY_NOT_REST: Final = 100

# Native integers wrap silently. These bounds keep every sum below 2**63, and a quantity within
# the 32 bits that the market data feed gives it.
MAX_QUANTITY: Final = 1_000_000_000
MAX_PRICE: Final = 1_000_000_000_000_000_000
MAX_POSITION: Final = 1_000_000_000_000_000_000
