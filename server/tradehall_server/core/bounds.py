# mypyc: compile
"""Native integers wrap silently, so values are bounded at the door.

These bounds keep every sum below 2**63, and a quantity within the 32 bits that the market data feed
gives it.
"""

from typing import Final

MAX_QUANTITY: Final = 1_000_000_000
MAX_PRICE: Final = 1_000_000_000_000_000_000
MAX_POSITION: Final = 1_000_000_000_000_000_000
# A time that never comes, in the year 2262.
NEVER: Final = 0x7FFF_FFFF_FFFF_FFFF
# Percentages have four implied decimals, as prices do.
HUNDRED_PERCENT: Final = 1_000_000
