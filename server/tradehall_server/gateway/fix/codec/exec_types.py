"""The values of ExecType that the venue sends."""

from typing import Final

NEW: Final = "0"
CANCELLED: Final = "4"
REPLACED: Final = "5"
REJECTED: Final = "8"
EXPIRED: Final = "C"
RESTATED: Final = "D"
TRADE: Final = "F"
TRADE_CANCEL: Final = "H"
ORDER_STATUS: Final = "I"
