"""What a backtest gives. Each table is a list of named tuples, which any data frame takes."""

import json
import os
from dataclasses import asdict, dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from tradehall_apps.formats.output import open_text_output


class Fill(NamedTuple):
    """A markout is how far the mid then lay from the price, in the bot's favour."""

    time: datetime
    trader: str
    instrument: str
    order_id: int
    side: str
    quantity: float
    price: float
    fee: float
    is_maker: bool
    position: float  # after it
    markout_1s: float | None
    markout_10s: float | None
    markout_60s: float | None


class Order(NamedTuple):
    """An amendment ends a row as `replaced`, and begins another."""

    time: datetime
    trader: str
    instrument: str
    order_id: int
    side: str
    quantity: float
    price: float | None
    filled: float
    status: str  # open, filled, cancelled, replaced or rejected
    reason: str
    ended: datetime | None


class Equity(NamedTuple):
    time: datetime
    trader: str
    equity: float  # from 0 at the start, whatever cash the account has


class Quote(NamedTuple):
    time: datetime
    instrument: str
    bid: float | None
    ask: float | None
    last: float | None


@dataclass(frozen=True, slots=True)
class Summary:
    """One bot's. The profit is after fees, with what it still holds at the last price."""

    orders: int
    fills: int
    volume: int | Decimal
    profit: Decimal
    fees: Decimal
    max_drawdown: Decimal
    inventory: dict[str, int | Decimal]  # at the end, by instrument
    max_inventory: dict[str, int | Decimal]  # long or short
    maker_share: float | None
    markouts: dict[str, float | None]  # by "1s", "10s" and "60s": the mean for a unit


@dataclass(frozen=True, slots=True)
class Result:
    start: datetime
    end: datetime
    traders: dict[str, Summary]
    warnings: list[str]
    fills: list[Fill] = field(repr=False)
    orders: list[Order] = field(repr=False)
    equity: list[Equity] = field(repr=False)
    quotes: list[Quote] = field(repr=False)

    def to_json(self) -> str:
        """All but the tables. Amounts of money are strings, so that they stay exact."""
        traders = {name: asdict(summary) for name, summary in self.traders.items()}
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        plain = {"traders": traders, **times, "warnings": self.warnings}
        return json.dumps(plain, default="{:f}".format)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """One HTML page that needs no other file."""
        from tradehall_apps.backtest.report import page_of

        with open_text_output(os.fspath(path)) as file:
            file.write(page_of(self))
