"""Tradehall's wire formats, with no I/O. docs/reference/protocol.md is the reference."""

from tradehall_protocol.wire.addresses import DEFAULT_PORT, parse_address
from tradehall_protocol.wire.enums import (
    Detail,
    Fault,
    OrderType,
    Reason,
    ResponseStatus,
    Resume,
    SelfTrade,
    Side,
    Status,
    Subject,
    TimeInForce,
)
from tradehall_protocol.wire.framing import ByteOrder, Decoder, Frame, FrameError, encode
from tradehall_protocol.wire.layout import Message
from tradehall_protocol.wire.market_data import (
    BookSnapshot,
    LevelUpdate,
    OrderUpdate,
    PublicBust,
    PublicTrade,
    Subscribe,
    TradingStatus,
)
from tradehall_protocol.wire.prices import PRICE_SCALE, format_price, from_wire_price, to_wire_price
from tradehall_protocol.wire.queries import Done, InstrumentRow, OpenOrderRow, PositionRow, Query
from tradehall_protocol.wire.replies import ExecutionReport, OrderResponse
from tradehall_protocol.wire.requests import (
    DeleteOrder,
    EnterOrder,
    MassCancel,
    ModifyOrderQuantity,
    NewOrder,
    ReplaceOrder,
    Trade,
)
from tradehall_protocol.wire.session import Heartbeat, Logon, LogonAccepted, ProtocolError

__all__ = [
    "DEFAULT_PORT",
    "PRICE_SCALE",
    "BookSnapshot",
    "ByteOrder",
    "Decoder",
    "DeleteOrder",
    "Detail",
    "Done",
    "EnterOrder",
    "ExecutionReport",
    "Fault",
    "Frame",
    "FrameError",
    "Heartbeat",
    "InstrumentRow",
    "LevelUpdate",
    "Logon",
    "LogonAccepted",
    "MassCancel",
    "Message",
    "ModifyOrderQuantity",
    "NewOrder",
    "OpenOrderRow",
    "OrderResponse",
    "OrderType",
    "OrderUpdate",
    "PositionRow",
    "ProtocolError",
    "PublicBust",
    "PublicTrade",
    "Query",
    "Reason",
    "ReplaceOrder",
    "ResponseStatus",
    "Resume",
    "SelfTrade",
    "Side",
    "Status",
    "Subject",
    "Subscribe",
    "TimeInForce",
    "Trade",
    "TradingStatus",
    "encode",
    "format_price",
    "from_wire_price",
    "parse_address",
    "to_wire_price",
]
