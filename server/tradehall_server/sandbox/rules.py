"""What a rule says, and how it is read from JSON or TOML. See docs/reference/sandbox.md."""

import difflib
import re
from dataclasses import dataclass, fields
from enum import StrEnum, auto
from pathlib import Path
from typing import NamedTuple

import structlog

from tradehall_protocol import Reason, Scale, Side
from tradehall_server.core.bounds import MAX_PRICE, MAX_UNITS
from tradehall_server.core.rules import Instrument
from tradehall_server.venue.config.file import parse_top_table, read_text
from tradehall_server.venue.config.toml_section import TomlSection

MAX_RULES = 1000
# Of a rule's quantity and price, since one rule may meet instruments with any digits.
DECIMALS = 18
_MOST_PRICE = MAX_PRICE * 10 ** (DECIMALS - Scale().price_decimals)
_MAX_MS = 3_600_000
_MAX_SKEW_MS = 7 * 86_400_000
_REFUSALS = {each.name.lower(): each for each in Reason if 0 < each < Reason.REMAINDER_MAY_NOT_REST}


class On(StrEnum):
    NEW = auto()
    CANCEL = auto()
    REPLACE = auto()
    MASS_CANCEL = auto()
    LOGON = auto()
    QUERY = auto()
    SUBSCRIBE = auto()


class Do(StrEnum):
    REJECT = auto()
    FILL = auto()
    DELAY = auto()
    DISCONNECT_BEFORE = auto()
    DISCONNECT_AFTER = auto()
    SILENCE = auto()
    SPLIT = auto()
    REPEAT = auto()
    GAP = auto()
    BUST = auto()
    CANCEL = auto()
    DELAY_BEFORE = auto()
    FORGET_SESSION = auto()
    ERROR = auto()
    ERROR_AFTER = auto()
    DROP_STREAMS = auto()
    SKEW = auto()


# These are left to the Binance-compatible port, and no other meets them.
BINANCE_ACTIONS = frozenset([Do.ERROR, Do.ERROR_AFTER, Do.DROP_STREAMS, Do.SKEW])
_ERRORS = (Do.ERROR, Do.ERROR_AFTER)


# The keys that only some actions take.
_ACTIONS_BY_KEY = {
    "quantity": (Do.FILL, Do.BUST),
    "price": (Do.FILL, Do.BUST),
    "reason": (Do.REJECT,),
    "text": (Do.REJECT, *_ERRORS),
    "ms": (Do.DELAY, Do.DELAY_BEFORE, Do.SILENCE, Do.SPLIT, Do.DROP_STREAMS),
    **dict.fromkeys(("code", "status", "retry_after"), _ERRORS),
    "skew_ms": (Do.SKEW,),
}
_ON_AN_ORDER = (On.NEW, On.CANCEL, On.REPLACE)
_AFTER_LOGON = tuple(each for each in On if each is not On.LOGON)
# The actions, and the keys, that only some requests give a meaning.
_REQUESTS_BY_ACTION = {
    **dict.fromkeys((Do.FILL, Do.BUST, Do.CANCEL), _ON_AN_ORDER),
    Do.REPEAT: (*_ON_AN_ORDER, On.MASS_CANCEL),
}
_REQUESTS_BY_KEY = {
    "client_order_id": (*_ON_AN_ORDER, On.MASS_CANCEL),
    "side": (*_ON_AN_ORDER, On.MASS_CANCEL),
    "listing": (*_ON_AN_ORDER, On.MASS_CANCEL, On.SUBSCRIBE),
    "reason": _AFTER_LOGON,
}


class Request(NamedTuple):
    """As much of a request as a rule can ask about. None is for an order that is not known."""

    on: On
    account: str
    instrument: Instrument | None = None
    side: int | None = None
    client_order_ids: tuple[str, ...] = ()
    symbol: str = ""  # as a FIX client wrote it, which may be a ticker that nobody has listed
    order_id: int | None = None  # of the order to cancel or replace, as the core knows it

    def is_on(self, listing: str) -> bool:
        names = [self.symbol]
        if instrument := self.instrument:
            names += [str(instrument.listing_id), instrument.name, instrument.symbol]
        return listing.casefold() in map(str.casefold, names)


@dataclass(frozen=True, slots=True)
class Rule:
    on: On
    do: Do
    account: str | None = None
    listing: str | None = None
    side: Side | None = None
    client_order_id: str | None = None
    times: int | None = 1  # None has no end
    probability: float | None = None
    seed: int | None = None
    quantity: int | None = None
    price: int | None = None
    reason: Reason | None = None
    text: str | None = None
    ms: int | None = None
    code: int | None = None
    status: int | None = None
    retry_after: int | None = None  # in seconds
    skew_ms: int | None = None

    @property
    def refusal_text(self) -> str:
        return self.text or (self.reason or Reason.REFUSED_BY_RULE).text

    def quantity_and_price(self, scale: Scale) -> tuple[int, int]:
        """In an instrument's digits, rounded down. Only one that the rule leaves open is 0."""

        def scaled(units: int | None, decimals: int, most: int) -> int:
            return min(max(1, units * 10**decimals // 10**DECIMALS), most) if units else 0

        quantity = scaled(self.quantity, scale.quantity_decimals, MAX_UNITS)
        return quantity, scaled(self.price, scale.price_decimals, MAX_PRICE)

    def matches(self, request: Request) -> bool:
        return (
            self.on is request.on
            and self.account in (None, request.account)
            and self.side in (None, request.side)
            and self.client_order_id in (None, *request.client_order_ids)
            and (self.listing is None or request.is_on(self.listing))
        )


RULE_KEYS = tuple(field.name for field in fields(Rule))


def load_rules(path: Path) -> list[Rule]:
    text = read_text(path, structlog.get_logger().warning)
    top = parse_top_table(text, str(path), ("version", "rules"))
    tables = top.tables("rules", RULE_KEYS)
    if len(tables) > MAX_RULES:
        raise top.mistake("rules", f"has {len(tables):,} tables, and the limit is {MAX_RULES:,}")
    return [read_rule(table) for table in tables]


def read_rule(table: TomlSection) -> Rule:
    table.require("on", "do")
    on, do = On(str(_choice(table, "on", list(On)))), Do(str(_choice(table, "do", list(Do))))
    if on not in (requests := _REQUESTS_BY_ACTION.get(do, On)):
        raise table.mistake("do", f"is {do}, which needs a rule on {' or '.join(requests)}")
    for key in table:
        if do not in (actions := _ACTIONS_BY_KEY.get(key, Do)):
            raise table.mistake(key, f"does not go with {do}, only with {' or '.join(actions)}")
        if on not in (requests := _REQUESTS_BY_KEY.get(key, On)):
            raise table.mistake(key, f"does not go with {on}, only with {' or '.join(requests)}")
    if do in (Do.DELAY, Do.DELAY_BEFORE):
        table.require("ms")
    if do is Do.SKEW:
        table.require("skew_ms")
    side, probability = table.code("side", Side), table.fraction("probability")
    if probability is None and "seed" in table:
        raise table.mistake("seed", "needs a probability")
    return Rule(
        on=on,
        do=do,
        account=table.label("account"),
        listing=table.label("listing"),
        side=side,
        client_order_id=table.label("client_order_id"),
        times=table.whole_number("times", 1) or (1 if probability is None else None),
        probability=probability,
        seed=table.whole_number("seed", 0),
        quantity=table.number("quantity", DECIMALS, 1, MAX_UNITS * 10**DECIMALS, "quantity"),
        price=table.number("price", DECIMALS, 1, _MOST_PRICE),
        reason=_reason(table) if do is Do.REJECT and on is not On.LOGON else None,
        text=table.text("text", "[ -~]{1,200}", "1 to 200 printable ASCII characters"),
        ms=table.whole_number("ms", 1, _MAX_MS),
        code=table.whole_number("code", -99_999, -1),
        status=table.whole_number("status", 400, 599),
        retry_after=table.whole_number("retry_after", 1, _MAX_SKEW_MS // 1000),
        skew_ms=table.whole_number("skew_ms", -_MAX_SKEW_MS, _MAX_SKEW_MS),
    )


def _choice(table: TomlSection, key: str, choices: list[str]) -> str | None:
    return table.text(key, "|".join(choices), f"one of {', '.join(choices)}")


def _reason(table: TomlSection) -> Reason:
    """By its code, or by its name in any case."""
    given = table.label("reason") or Reason.REFUSED_BY_RULE.name
    name = re.sub("[ -]", "_", given.lower())
    for known, reason in _REFUSALS.items():
        if name in (known, str(reason.value)):
            return reason
    (closest,) = difflib.get_close_matches(name, _REFUSALS, n=1) or ["price_outside_band"]
    hint = f"name one of the protocol's, such as {closest}; words of your own go in text"
    raise table.mistake("reason", f"is {given!r}, which is no reason for a refusal: {hint}")
