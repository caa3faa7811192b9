"""Every message of the trading port, field by field. See docs/reference/protocol.md."""

from tradehall_protocol._layout import (
    I64,
    U8,
    U16,
    U32,
    U64,
    Char,
    Message,
    Text6,
    Text32,
    Text64,
    Text128,
    message,
)


@message
class NewOrder(Message):
    TYPE = 1
    listing_id: U64
    order_id: U64
    quantity: U64
    price: U64
    side: Char


@message
class DeleteOrder(Message):
    TYPE = 2
    order_id: U64


@message
class ModifyOrderQuantity(Message):
    TYPE = 3
    order_id: U64
    new_quantity: U64


@message
class Trade(Message):
    TYPE = 4
    listing_id: U64
    trade_id: U64
    quantity: I64
    price: U64


@message
class OrderResponse(Message):
    TYPE = 5
    order_id: U64
    status: U16


@message
class ExecutionReport(Message):
    TYPE = 6
    listing_id: U64
    order_id: U64
    exchange_order_id: U64
    trade_id: U64
    price: U64
    quantity: U64
    leaves_quantity: U64
    side: Char
    status: U8
    reason: U16


@message
class EnterOrder(Message):
    TYPE = 7
    listing_id: U64
    order_id: U64
    quantity: U64
    price: U64
    side: Char
    order_type: U8 = 0
    time_in_force: U8 = 0
    self_trade: U8 = 0


@message
class ReplaceOrder(Message):
    TYPE = 8
    order_id: U64
    new_quantity: U64
    new_price: U64


@message
class Logon(Message):
    TYPE = 16
    name: Text32 = ""
    token: Text64 = ""
    session_id: U64 = 0
    resume_from: U64 = 0
    heartbeat_ms: U32 = 0


@message
class LogonAccepted(Message):
    TYPE = 17
    next_number: U64
    requests_done: U64
    resume: U8
    risk_only: U8


@message
class ProtocolError(Message):
    TYPE = 18
    fault: U16
    text: Text128


@message
class Heartbeat(Message):
    TYPE = 19
    echo: U64 = 0


@message
class MassCancel(Message):
    TYPE = 20
    request_id: U64
    listing_id: U64 = 0
    all_listings: U8 = 0
    side: Char = 0


@message
class Query(Message):
    TYPE = 21
    request_id: U64
    subject: U8


@message
class OpenOrderRow(Message):
    TYPE = 22
    listing_id: U64
    order_id: U64
    exchange_order_id: U64
    price: U64
    leaves_quantity: U64
    side: Char


@message
class PositionRow(Message):
    TYPE = 23
    listing_id: U64
    net: I64
    open_buy: U64
    open_sell: U64
    worst_buy: U64
    worst_sell: U64
    max_buy: U64
    max_sell: U64


@message
class InstrumentRow(Message):
    TYPE = 24
    listing_id: U64
    tick: U64
    lot: U64
    min_quantity: U64
    max_quantity: U64
    min_price: U64
    max_price: U64
    halted: U8
    symbol: Text6
    name: Text32


@message
class Done(Message):
    TYPE = 25
    request_id: U64
    reason: U16


@message
class Subscribe(Message):
    TYPE = 26
    request_id: U64
    listing_id: U64
    detail: U8


@message
class BookSnapshot(Message):
    TYPE = 27
    listing_id: U64
    sequence: U64
    rows: U64
    last_price: U64
    detail: U8
    halted: U8


@message
class LevelUpdate(Message):
    TYPE = 28
    listing_id: U64
    sequence: U64
    price: U64
    quantity: U64
    orders: U64
    side: Char


@message
class OrderUpdate(Message):
    TYPE = 29
    listing_id: U64
    sequence: U64
    price: U64
    quantity: U64
    exchange_order_id: U64
    side: Char


@message
class PublicTrade(Message):
    TYPE = 30
    listing_id: U64
    sequence: U64
    price: U64
    quantity: U64
    trade_id: U64
    side: Char


@message
class PublicBust(Message):
    TYPE = 31
    listing_id: U64
    sequence: U64
    trade_id: U64
    last_price: U64


@message
class TradingStatus(Message):
    TYPE = 32
    listing_id: U64
    sequence: U64
    halted: U8
