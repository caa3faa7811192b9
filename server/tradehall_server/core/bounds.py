# mypyc: compile
"""Native integers wrap silently, so values are bounded at the door.

These bounds keep every sum of quantities below 2**63.
"""

from typing import Final

# An order's quantity, in its instrument's smallest units.
MAX_UNITS: Final = 1_000_000_000_000
# The default where lots are whole and prices have four decimals. It fits 32 bits.
MAX_QUANTITY: Final = 1_000_000_000
# A greater order is taken only while the venue has fewer open orders than this.
MAX_LARGE_ORDERS: Final = 4_000_000
MAX_PRICE: Final = 1_000_000_000_000_000_000
MAX_POSITION: Final = 1_000_000_000_000_000_000
# A time that never comes, in the year 2262.
NEVER: Final = 0x7FFF_FFFF_FFFF_FFFF
# Percentages have four implied decimals, as prices do.
HUNDRED_PERCENT: Final = 1_000_000
