"""What may be traded, and the words for what may not."""

from typing import Final

# A flower's listing id is its place here, from 1.
FLOWERS: Final = ("Rose", "Lavender", "Lotus", "Tulip", "Orchid")

LOT: Final = 10
MAX_QUANTITY: Final = 1000

PRICE_DECIMALS: Final = 8
PRICE_SCALE: Final = 100_000_000

MAX_ID_LENGTH: Final = 7
MAX_ANY_ID_LENGTH: Final = 255

INVALID_ID: Final = "Invalid client order ID"
INVALID_INSTRUMENT: Final = "Invalid instrument"
INVALID_SIDE: Final = "Invalid side"
INVALID_PRICE: Final = "Invalid price"
INVALID_SIZE: Final = "Invalid size"
