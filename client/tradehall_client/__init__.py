"""Trade on a Tradehall venue from Python. docs/reference/sdk.md is the manual."""

from tradehall_client._api.blocking import BlockingClient, BlockingPipeline, connect_blocking
from tradehall_client._api.book import Book, BookOrder, BookTrade, Depth, Level
from tradehall_client._api.client import Client, connect
from tradehall_client._api.errors import (
    DisconnectedError,
    LocalError,
    OutcomeUnknownError,
    RejectedError,
    RemoteError,
    ReportsMissedError,
    TradehallError,
    TradesMissedError,
)
from tradehall_client._api.limits import Breach, LimitUse
from tradehall_client._api.orders import MARKET
from tradehall_client._api.past import Candle, Fill, Order, Page
from tradehall_client._api.records import (
    AssetBalance,
    Balance,
    Indication,
    Instrument,
    OpenOrder,
    Outcome,
    Position,
    Report,
)
from tradehall_client._api.trading import Pipeline
from tradehall_protocol import (
    Detail,
    Fault,
    Liquidity,
    OrderState,
    Phase,
    Port,
    Reason,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
)

__all__ = [
    "MARKET",
    "AssetBalance",
    "Balance",
    "BlockingClient",
    "BlockingPipeline",
    "Book",
    "BookOrder",
    "BookTrade",
    "Breach",
    "Candle",
    "Client",
    "Depth",
    "Detail",
    "DisconnectedError",
    "Fault",
    "Fill",
    "Indication",
    "Instrument",
    "Level",
    "LimitUse",
    "Liquidity",
    "LocalError",
    "OpenOrder",
    "Order",
    "OrderState",
    "Outcome",
    "OutcomeUnknownError",
    "Page",
    "Phase",
    "Pipeline",
    "Port",
    "Position",
    "Reason",
    "RejectedError",
    "RemoteError",
    "Report",
    "ReportsMissedError",
    "SelfTrade",
    "Side",
    "Status",
    "TimeInForce",
    "TradehallError",
    "TradesMissedError",
    "connect",
    "connect_blocking",
]
