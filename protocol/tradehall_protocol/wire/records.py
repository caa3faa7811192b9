"""Questions about a trader's past orders and fills and a listing's candles, and their rows."""

from decimal import Decimal

from tradehall_protocol.wire.layout import I128, U8, U16, U32, U64, Message, message, text
from tradehall_protocol.wire.prices import to_text

CLIENT_ID_BYTES = 64
# A HistoryQuery's `open_or_done`, where 0 is both.
ONLY_OPEN, ONLY_DONE = 1, 2
_FURTHER_DECIMALS = 4  # that an average has beyond its prices


def average_price(filled_value: int, quantity: int, price_decimals: int) -> Decimal | None:
    """Rounded half up. The value is each fill's price times its quantity, both as integers."""
    if quantity == 0:
        return None
    units = (2 * filled_value * 10**_FURTHER_DECIMALS + quantity) // (2 * quantity)
    return Decimal(to_text(units, price_decimals + _FURTHER_DECIMALS, 2))


@message
class HistoryQuery(Message):
    TYPE = 80
    request_id: int = U64()
    wants_fills: int = U8(default=0)
    newest_first: int = U8(default=0)
    limit: int = U16(default=0)
    cursor: int = U64(default=0)
    has_listing_id: int = U8(default=0)
    listing_id: int = U64(default=0)
    has_order_id: int = U8(default=0)
    order_id: int = U64(default=0)
    exchange_order_id: int = U64(default=0)
    open_or_done: int = U8(default=0)
    from_time: int = U64(default=0)
    until_time: int = U64(default=0)


@message
class OrderRow(Message):
    TYPE = 81
    listing_id: int = U64()
    order_id: int = U64()
    exchange_order_id: int = U64()
    price: int = U64()
    total_quantity: int = U64()
    filled_quantity: int = U64()
    open_quantity: int = U64()
    busted_quantity: int = U64()
    filled_value: int = I128()
    fees: int = I128()
    entered_at: int = U64()
    updated_at: int = U64()
    stop_price: int = U64()
    trail_amount: int = U64()
    trail_percent: int = U64()
    expires_at: int = U64()
    peak: int = U64()
    other_leg_id: int = U64()
    entry_order_id: int = U64()
    has_other_leg: int = U8()
    has_entry: int = U8()
    is_dormant: int = U8()
    takes_profit: int = U8()
    hidden: int = U8()
    reduce_only: int = U8()
    side: int = U8()
    order_type: int = U8()
    time_in_force: int = U8()
    self_trade: int = U8()
    order_state: int = U8()
    port: int = U8()
    reason: int = U16()
    price_decimals: int = U8()
    quantity_decimals: int = U8()
    amount_decimals: int = U8()
    shown_decimals: int = U8()
    client_id: str = text(CLIENT_ID_BYTES)


@message
class FillRow(Message):
    TYPE = 82
    listing_id: int = U64()
    order_id: int = U64()
    exchange_order_id: int = U64()
    trade_id: int = U64()
    traded_at: int = U64()
    price: int = U64()
    quantity: int = U64()
    fee: int = I128()
    side: int = U8()
    liquidity: int = U8()
    busted: int = U8()
    price_decimals: int = U8()
    quantity_decimals: int = U8()
    amount_decimals: int = U8()
    shown_decimals: int = U8()


@message
class PageEnd(Message):
    TYPE = 83
    cursor: int = U64()


@message
class CandleQuery(Message):
    TYPE = 84
    request_id: int = U64()
    listing_id: int = U64()
    interval_s: int = U32()
    cursor: int = U64(default=0)


@message
class CandleRow(Message):
    TYPE = 85
    starts_at: int = U64()
    open_price: int = U64()
    high_price: int = U64()
    low_price: int = U64()
    close_price: int = U64()
    volume: int = I128()
    price_decimals: int = U8()
    quantity_decimals: int = U8()
    amount_decimals: int = U8()
    shown_decimals: int = U8()
