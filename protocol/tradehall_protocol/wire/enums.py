"""The numbers that fields on the wire can hold."""

from enum import IntEnum

from tradehall_protocol.wire import codes


class Side(IntEnum):
    BUY = codes.BUY
    SELL = codes.SELL


class OrderType(IntEnum):
    LIMIT = codes.LIMIT
    MARKET = codes.MARKET


class TimeInForce(IntEnum):
    GOOD_TILL_CANCELLED = codes.GOOD_TILL_CANCELLED
    IMMEDIATE_OR_CANCEL = codes.IMMEDIATE_OR_CANCEL
    FILL_OR_KILL = codes.FILL_OR_KILL
    POST_ONLY = codes.POST_ONLY
    DAY = codes.DAY
    AT_AUCTION = codes.AT_AUCTION


class Phase(IntEnum):
    """How an instrument trades just now."""

    CONTINUOUS = codes.CONTINUOUS
    CALL = codes.CALL
    CLOSED = codes.CLOSED


class SelfTrade(IntEnum):
    ALLOW = codes.ALLOW
    CANCEL_RESTING = codes.CANCEL_RESTING
    CANCEL_INCOMING = codes.CANCEL_INCOMING


class Liquidity(IntEnum):
    """Whether a fill's order was resting, or came in and took."""

    MAKER = codes.MAKER
    TAKER = codes.TAKER


class ResponseStatus(IntEnum):
    ACCEPTED = 0
    REJECTED = 1


class Status(IntEnum):
    """What an execution report tells."""

    NEW = codes.NEW
    REJECTED = codes.REJECTED
    FILL = codes.FILL
    PARTIAL_FILL = codes.PARTIAL_FILL
    CANCELLED = codes.CANCELLED
    REPLACED = codes.REPLACED
    REQUEST_REJECTED = codes.REQUEST_REJECTED
    BUSTED = codes.BUSTED


class OrderState(IntEnum):
    """How an order stands. An open one may be partly filled, and so may a cancelled one."""

    OPEN = codes.ORDER_OPEN
    WAITING = codes.ORDER_WAITING  # a stop that has not been triggered, or a dormant exit
    FILLED = codes.ORDER_FILLED
    CANCELLED = codes.ORDER_CANCELLED
    REJECTED = codes.ORDER_REJECTED


class Port(IntEnum):
    """The way by which a request came."""

    BINARY = codes.BINARY_PORT
    FIX = codes.FIX_PORT
    WEB = 2
    VENUE = codes.VENUE_PORT  # its own, such as the house's
    BINANCE = 4


class Reason(IntEnum):
    """Why a request was refused (below 100), or the venue ended or changed an order."""

    NONE = codes.OK
    INVALID_SIDE = 1
    ZERO_QUANTITY = 2
    QUANTITY_TOO_LARGE = 3
    QUANTITY_TOO_SMALL = 4
    QUANTITY_OFF_LOT = 5
    ZERO_PRICE = 6
    PRICE_TOO_LARGE = 7
    PRICE_OFF_TICK = 8
    PRICE_OUTSIDE_BAND = 9
    INVALID_ORDER_TYPE = 10
    INVALID_TIME_IN_FORCE = 11
    INVALID_SELF_TRADE = 12
    DUPLICATE_ORDER_ID = 13
    UNKNOWN_ORDER_ID = codes.UNKNOWN_ORDER_ID
    UNKNOWN_LISTING = 15
    WRONG_SHARD = 16
    TOO_MANY_BOOKS = 17
    INSTRUMENT_HALTED = 18
    POST_ONLY_WOULD_TRADE = 19
    BUY_LIMIT_EXCEEDED = 20
    SELL_LIMIT_EXCEEDED = 21
    ORDER_SIZE_EXCEEDED = 22
    ORDER_NOTIONAL_EXCEEDED = 23
    MESSAGE_RATE_EXCEEDED = 24
    TOO_MANY_OPEN_ORDERS = 25
    VENUE_FULL = 26
    TRADER_BLOCKED = 27
    TRADE_NOT_PERMITTED = 28
    POSITION_TOO_LARGE = 29
    INVALID_SUBJECT = 30
    TOO_MANY_SUBSCRIPTIONS = 31
    MARKET_CLOSED = 32
    NOT_ALLOWED_IN_CALL = 33
    STOP_ALREADY_REACHED = 34
    CONFLICTING_STOP_TERMS = 35
    INVALID_STOP_PRICE = 36
    INVALID_TRAIL = 37
    NO_PRICE_TO_TRAIL = 38
    TOO_MANY_TRAILING_STOPS = 39
    TIME_IN_FORCE_NOT_FOR_STOP = 40
    NOT_A_WAITING_STOP = 41
    INVALID_PEAK = 42
    TOO_MANY_PEAKS = 43
    HIDDEN_SIZE_CANNOT_REST = 44
    EXPIRY_PASSED = 45
    EXPIRY_NOT_ALLOWED = 46
    LIMIT_NOT_BEYOND_STOP = 47
    WAITS_FOR_ENTRY = 48
    INSUFFICIENT_CASH = 50
    INSUFFICIENT_BALANCE = 51
    NOTIONAL_TOO_SMALL = 52
    REFUSED_BY_RULE = 58
    REFUSED_BY_PORT = 59
    TOO_MANY_LEVELS = 60
    INVALID_INTERVAL = 61
    SUBSCRIPTIONS_FULL = 62

    GROSS_LIMIT_EXCEEDED = 70
    NET_LIMIT_EXCEEDED = 71
    CLOSE_ONLY = 72
    WOULD_NOT_REDUCE = 73
    OUTSIDE_COLLAR = 74
    DUPLICATE_TRADE_ID = 75

    ORDERS_NOT_REMEMBERED = 90

    REMAINDER_MAY_NOT_REST = codes.REMAINDER_MAY_NOT_REST
    COULD_NOT_FILL_WHOLE = 101
    SELF_TRADE_PREVENTED = 102
    CANCELLED_BY_OPERATOR = 103
    DISCONNECTED = 104
    DELISTED = 105
    EXPIRED = 106
    AUCTION_ENDED = 107
    CANCELLED_BY_OTHER_LEG = 108
    WOULD_LEAVE_CORRIDOR = 109
    STOP_TRIGGERED = 110
    ENTRY_FILLED = 111
    ENTRY_NOT_FILLED = 112
    POSITION_REDUCED = 115

    @property
    def text(self) -> str:
        """The reason in words, such as ``price off tick``."""
        return self.name.lower().replace("_", " ")


def reason_text(code: int) -> str:
    """A newer venue may send a code that is not known here."""
    try:
        return Reason(code).text
    except ValueError:
        return f"reason {code}"


class Fault(IntEnum):
    """Why the server is closing a connection."""

    UNSUPPORTED_VERSION = 1
    UNKNOWN_TYPE = 2
    WRONG_SIZE = 3
    FRAME_TOO_LARGE = 4
    TIMED_OUT = 5
    LOGON_REQUIRED = 6
    LOGON_REFUSED = 7
    LOGON_THROTTLED = 8
    LOGON_NOT_FIRST = 9
    SUPERSEDED = 10
    TOO_MANY_CONNECTIONS = 11


class Resume(IntEnum):
    """What became of a logon's wish to resume."""

    NOT_ASKED = 0
    RESUMED = 1
    TOO_OLD = 2
    OTHER_SESSION = 3


class Subject(IntEnum):
    """What a query asks for."""

    OPEN_ORDERS = 0
    POSITIONS = 1
    INSTRUMENTS = 2
    ORDERS_WITH_TERMS = 3
    PHASES = 4
    BALANCE = 5
    POSITIONS_WITH_PROFIT = 6
    ASSETS = 12
    LIMITS = 14


class Detail(IntEnum):
    """How much of a book a subscription shows."""

    NONE = 0
    LEVELS = 2
    ORDERS = 3
