"""A real venue for your own tests, and a typed client of any venue's operator API."""

from tradehall_server.operator.client import Operator
from tradehall_server.operator.order_records import Book, Level, Order, OrderEvent, OrderStory
from tradehall_server.operator.records import (
    Account,
    ApiCredentials,
    History,
    HouseOrder,
    Instrument,
    Limits,
    Party,
    Position,
    Rule,
    Standing,
    Trade,
    Trader,
)
from tradehall_server.operator.transport import OperatorError
from tradehall_server.testing._venue import RunningVenue, start_venue

__all__ = [
    "Account",
    "ApiCredentials",
    "Book",
    "History",
    "HouseOrder",
    "Instrument",
    "Level",
    "Limits",
    "Operator",
    "OperatorError",
    "Order",
    "OrderEvent",
    "OrderStory",
    "Party",
    "Position",
    "Rule",
    "RunningVenue",
    "Standing",
    "Trade",
    "Trader",
    "start_venue",
]
