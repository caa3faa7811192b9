"""What a client of revision 3 is told of instruments' scales, and of money that needs them."""

from decimal import Decimal

from tradehall_protocol.wire.layout import I128, U8, U64, Message, message, text
from tradehall_protocol.wire.prices import to_text
from tradehall_protocol.wire.queries import BalanceRow
from tradehall_protocol.wire.scale import PLAIN, Scale

MULTIPLIER_DECIMALS = 9
ASSET_DECIMALS = 18
_ASSET_BYTES = 16


@message
class ScaleRow(Message):
    TYPE = 43
    listing_id: int = U64()
    price_decimals: int = U8(default=4)
    quantity_decimals: int = U8(default=0)
    amount_decimals: int = U8(default=4)
    shown_decimals: int = U8(default=2)
    multiplier: int = U64(default=10**MULTIPLIER_DECIMALS)
    min_notional: int = I128(default=0)
    base: str = text(_ASSET_BYTES, default="")
    quote: str = text(_ASSET_BYTES, default="")
    reference_price: int = U64(default=0)


def scale_in(row: ScaleRow) -> Scale:
    digits = (row.price_decimals, row.quantity_decimals, row.amount_decimals, row.shown_decimals)
    scale = Scale(*digits, Decimal(to_text(row.multiplier, MULTIPLIER_DECIMALS)))
    return PLAIN if scale == PLAIN else scale


@message
class FineBalanceRow(BalanceRow):
    TYPE = 44
    decimals: int = U8()


@message
class AssetRow(Message):
    TYPE = 45
    asset: str = text(_ASSET_BYTES)
    decimals: int = U8()
    free: int = I128()
    locked: int = I128()
