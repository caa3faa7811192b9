"""Binance's errors. Clients match some by their text, so those must stay exactly as they are."""

from typing import Any

from tradehall_protocol import Reason

UNKNOWN = -1000
INTERNAL = -1001
TOO_MUCH_WEIGHT = -1003
TIMEOUT = -1007
BUSY = -1008
FILTER_FAILURE = -1013
TOO_MANY_ORDERS = -1015
UNSUPPORTED = -1020
STALE = -1021
BAD_SIGNATURE = -1022
BAD_CHARACTERS = -1100
MISSING = -1102
NOT_REQUIRED = -1106
TOO_PRECISE = -1111
BAD_TIME_IN_FORCE = -1115
BAD_TYPE = -1116
BAD_SIDE = -1117
BAD_INTERVAL = -1120
BAD_SYMBOL = -1121
BAD_COMBINATION = -1128
BAD_JSON = -1135
ORDER_REFUSED = -2010
CANCEL_REFUSED = -2011
NO_SUCH_ORDER = -2013
BAD_KEY_FORMAT = -2014
BAD_KEY = -2015
HALF_REPLACED = -2021
NOT_REPLACED = -2022
AMEND_REFUSED = -2038

_TEXTS = {
    UNKNOWN: "An unknown error occurred while processing the request.",
    INTERNAL: "Internal error; unable to process your request. Please try again.",
    TOO_MUCH_WEIGHT: "Too many requests queued.",
    TIMEOUT: "Timeout waiting for response from backend server. "
    "Send status unknown; execution status unknown.",
    BUSY: "Server is currently overloaded with other requests. Please try again in a few minutes.",
    TOO_MANY_ORDERS: "Too many new orders.",
    STALE: "Timestamp for this request is outside of the recvWindow.",
    BAD_SIGNATURE: "Signature for this request is not valid.",
    BAD_TIME_IN_FORCE: "Invalid timeInForce.",
    BAD_TYPE: "Invalid orderType.",
    BAD_SIDE: "Invalid side.",
    BAD_INTERVAL: "Invalid interval.",
    BAD_SYMBOL: "Invalid symbol.",
    BAD_COMBINATION: "Combination of optional parameters invalid.",
    BAD_JSON: "Invalid JSON Request",
    CANCEL_REFUSED: "Unknown order sent.",
    NO_SUCH_ORDER: "Order does not exist.",
    BAD_KEY_FORMAT: "API-key format invalid.",
    BAD_KEY: "Invalid API-key, IP, or permissions for action.",
    HALF_REPLACED: "Order cancel-replace partially failed.",
    NOT_REPLACED: "Order cancel-replace failed.",
    AMEND_REFUSED: "Order amend (quantity increase) is not supported.",
}
_STATUSES = {
    **dict.fromkeys((TOO_MUCH_WEIGHT, TOO_MANY_ORDERS), 429),
    **dict.fromkeys((BAD_KEY_FORMAT, BAD_KEY), 401),
    **{UNKNOWN: 500, INTERNAL: 500, BUSY: 503, TIMEOUT: 504, HALF_REPLACED: 409},
}
_FILTERS = {
    "LOT_SIZE": "ZERO_QUANTITY QUANTITY_TOO_LARGE QUANTITY_TOO_SMALL QUANTITY_OFF_LOT INVALID_PEAK",
    "PRICE_FILTER": "ZERO_PRICE PRICE_TOO_LARGE PRICE_OFF_TICK PRICE_OUTSIDE_BAND "
    "INVALID_STOP_PRICE",
    "NOTIONAL": "NOTIONAL_TOO_SMALL",
    "ICEBERG_PARTS": "TOO_MANY_PEAKS",
    "TRAILING_DELTA": "INVALID_TRAIL",
    "MAX_NUM_ORDERS": "TOO_MANY_OPEN_ORDERS",
}
WOULD_TAKE = "Order would immediately match and take."
DUPLICATE = "Duplicate order sent."
_REFUSALS: dict[Reason, tuple[int, str]] = {
    **{
        Reason[reason]: (FILTER_FAILURE, f"Filter failure: {name}")
        for name, reasons in _FILTERS.items()
        for reason in reasons.split()
    },
    Reason.INSUFFICIENT_BALANCE: (
        ORDER_REFUSED,
        "Account has insufficient balance for requested action.",
    ),
    Reason.POST_ONLY_WOULD_TRADE: (ORDER_REFUSED, WOULD_TAKE),
    Reason.STOP_ALREADY_REACHED: (ORDER_REFUSED, "Order would trigger immediately."),
    Reason.MARKET_CLOSED: (ORDER_REFUSED, "Market is closed."),
    Reason.INSTRUMENT_HALTED: (ORDER_REFUSED, "Market is closed."),
    Reason.DUPLICATE_ORDER_ID: (ORDER_REFUSED, DUPLICATE),
    Reason.TRADER_BLOCKED: (ORDER_REFUSED, "This action is disabled on this account."),
    Reason.LIMIT_NOT_BEYOND_STOP: (
        ORDER_REFUSED,
        "The relationship of the prices for the orders is not correct.",
    ),
    Reason.UNKNOWN_ORDER_ID: (CANCEL_REFUSED, _TEXTS[CANCEL_REFUSED]),
    Reason.UNKNOWN_LISTING: (BAD_SYMBOL, _TEXTS[BAD_SYMBOL]),
}


class ApiError(Exception):
    """The text and the status are the code's usual ones, unless they are given."""

    ends_request = False  # even one that would go on after a refusal

    def __init__(
        self, code: int, text: str = "", status: int = 0, retry_after_s: int = 0, **more: Any
    ) -> None:
        self.code = code
        self.status = status or _STATUSES.get(code, 400)
        self.retry_after_s = retry_after_s or int(self.status in (418, 429))
        self.body = {"code": code, "msg": text or _TEXTS.get(code, f"Error {code}."), **more}


class ForcedError(ApiError):
    """By a sandbox's rule."""

    ends_request = True


def usual_code(status: int) -> int:
    """The inverse of a code's usual status."""
    codes = {418: TOO_MUCH_WEIGHT, 429: TOO_MUCH_WEIGHT, 408: TIMEOUT, 504: TIMEOUT, 503: BUSY}
    return codes.get(status, UNKNOWN)


def refusal(reason: Reason, why: str, code: int) -> ApiError:
    """`why` has the venue's words and figures. They go in `detail` if Binance's text is fixed."""
    if reason in _REFUSALS:
        return ApiError(*_REFUSALS[reason], detail=why)
    return ApiError(TOO_MANY_ORDERS if reason is Reason.MESSAGE_RATE_EXCEEDED else code, why)
