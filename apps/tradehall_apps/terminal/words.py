"""What a typed word stands for: a number, a listing, a price, or a term of an order."""

import re
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from tradehall_client import MARKET, LocalError, SelfTrade, TimeInForce
from tradehall_protocol.wire.prices import ungrouped

Keywords = dict[str, Any]  # of the SDK, which checks them

FLAGS: dict[str, Keywords] = {
    "ioc": {"time_in_force": TimeInForce.IMMEDIATE_OR_CANCEL},
    "fok": {"time_in_force": TimeInForce.FILL_OR_KILL},
    "post": {"time_in_force": TimeInForce.POST_ONLY},
    "day": {"time_in_force": TimeInForce.DAY},
    "auction": {"time_in_force": TimeInForce.AT_AUCTION},
    "gtc": {"time_in_force": TimeInForce.GOOD_TILL_CANCELLED},
    "reduce": {"reduce_only": True},
    "hidden": {"peak": 0},
    "stp=resting": {"self_trade": SelfTrade.CANCEL_RESTING},
    "stp=incoming": {"self_trade": SelfTrade.CANCEL_INCOMING},
}
# The options that take a value, and how help shows it.
VALUES = {
    "stop": "PRICE",
    "take": "PRICE (that sets off a take-profit)",
    "trail": "AMOUNT|PERCENT%",
    "peak": "QUANTITY",
    "expires": "30s|5m|2h|1d|16:30|ISO_TIME",
    "limit": "PRICE (of an oco's or a bracket's stop)",
    "profit": "PRICE (of a bracket's limit exit)",
    "loss": "PRICE (of a bracket's stop exit)",
    "id": "N",
}
OPTION_NAMES = ", ".join([*FLAGS, *(f"{name}={value}" for name, value in VALUES.items())])
_SYNONYMS = {
    "iceberg": "peak",
    "display": "peak",
    "trailing": "trail",
    "gtt": "expires",
    "gtd": "expires",
    "until": "expires",
}
_PRICE_KEYWORDS = {
    "stop": "stop_price",
    "take": "take_profit_price",
    "limit": "stop_limit_price",
    "profit": "profit_price",
    "loss": "loss_stop_price",
}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def number(what: str, word: str) -> int:
    word = ungrouped(word)
    if not (word.isascii() and word.isdigit()):
        raise LocalError(f"{what} {word!r} is not a whole number")
    if int(word) >= 2**64:
        raise LocalError(f"{what} {word} is too large")
    return int(word)


def quantity(word: str, what: str = "quantity") -> int | str:
    """The SDK knows how many decimals an instrument allows."""
    return ungrouped(word) if re.fullmatch(r"[0-9,]*\.[0-9]+", word) else number(what, word)


def listing(word: str) -> int | str:
    digits = word.removeprefix("#")
    return int(digits) if digits.isascii() and digits.isdigit() else word


def price(word: str) -> str:
    name = word.lower().partition("=")[0]
    if word.lower() in FLAGS or _SYNONYMS.get(name, name) in VALUES:
        raise LocalError(f"give a price, or market, before {word}")
    return MARKET if word.lower() == MARKET else ungrouped(word)


async def read_options(
    words: Sequence[str], allowed: Sequence[str], venue_time: Callable[[], Awaitable[datetime]]
) -> Keywords:
    """`allowed` are the keywords that the command takes. A value follows `=` or a space."""
    terms: Keywords = {}
    remaining = map(str.lower, words)
    for option in remaining:
        name, equals, value = option.partition("=")
        name = _SYNONYMS.get(name, name)
        if option in FLAGS:
            term = FLAGS[option]
        elif name not in VALUES:
            raise LocalError(f"unknown option {option!r}; there are {OPTION_NAMES}")
        elif not (value := value if equals else next(remaining, "")):
            raise LocalError(f"{name} needs a value: {name}={VALUES[name]}")
        elif name == "expires":
            term = {"expires_at": _moment(value, await venue_time())}
        else:
            term = _term(name, value)
        if term.keys() - set(allowed):
            raise LocalError(f"{option} does not go with this command")
        if term.keys() & terms.keys():
            raise LocalError(f"{option} is at odds with an option before it")
        terms.update(term)
    return terms


def _term(name: str, value: str) -> Keywords:
    match name:
        case "id":
            return {"order_id": number("order", value)}
        case "peak":
            return {"peak": quantity(value, "peak")}
        case _ if name in _PRICE_KEYWORDS:
            return {_PRICE_KEYWORDS[name]: ungrouped(value)}
    if value.endswith("%"):
        return {"trail_percent": value.removesuffix("%")}
    return {"trail_amount": ungrouped(value)}


def _moment(word: str, now: datetime) -> datetime:
    """A length of time from now, a time today, or a date and time. With no zone it is local."""
    try:
        if length := re.fullmatch(r"\+?([0-9]+(?:\.[0-9]+)?)([smhd])", word):
            return now + timedelta(seconds=float(length[1]) * _SECONDS[length[2]])
        if re.match("[0-9]{1,2}:", word):
            of_day = time.fromisoformat(re.sub("^(?=.:)", "0", word.upper()))
            return datetime.combine(now.astimezone(of_day.tzinfo).date(), of_day).astimezone()
        return datetime.fromisoformat(word.upper()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise LocalError(f"{word!r} is not a time: use expires={VALUES['expires']}") from None
