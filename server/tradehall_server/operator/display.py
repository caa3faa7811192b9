"""What `tradehall admin` can print for a command's answer."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from tradehall_server.operator.transport import Json

_STATES = {"continuous": "trading", "call": "in a call", "closed": "closed"}  # by phase


class Table(NamedTuple):
    columns: str  # keys of the lines, between spaces
    lines: list[Json]
    if_empty: str
    left_out: int = 0


class Secret(NamedTuple):
    """Standard output is for the secret alone."""

    notice: str
    text: str


Printout = str | Table | Secret


def key_lines(values: Json, keys: Iterable[str]) -> str:
    shown = (key for key in keys if key in values)
    return "\n".join(f"{key} = {json.dumps(values[key], ensure_ascii=False)}" for key in shown)


def name_of(trader: Json) -> str:
    return str(trader["account"] or f"id:{trader['trader_id']}")


def state_of(market: Json) -> str:
    return "halted" if market.get("halted") else _STATES[market["phase"]]


def tell_phase(market: Json) -> str:
    """Of an instrument, or of the venue."""
    text = f"{market.get('name', 'the venue')} is {state_of(market)}"
    price = market.get("indicative_price")
    return f"{text}; indicative price {price}" if price else text
