"""One call of the operator's API: what it says, and the venue that it acts on."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import structlog

from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import Command
from tradehall_server.errors import UserError
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_fields import Fields, as_id, parse_object
from tradehall_server.operator.arguments import DEFAULT_ROWS, TraderName
from tradehall_server.operator.records import Listing

if TYPE_CHECKING:  # a client of the API has no use for these, and starts sooner without them
    from tradehall_server.sandbox.sandbox import Sandbox
    from tradehall_server.venue.administration import Administration
    from tradehall_server.venue.sequencer import Sequencer

log = structlog.get_logger()

Row = TypeVar("Row")
_TURN_S = 0.002


class NotFoundError(UserError):
    """The path names something that the venue does not have."""


@dataclass(frozen=True, slots=True)
class Call:
    sequencer: "Sequencer"
    administration: "Administration"
    sandbox: "Sandbox | None"
    walks: CpuBudget  # for reading that takes longer the larger a book is
    peer: str
    path: dict[str, str]
    query: dict[str, str]
    body: bytes

    @property
    def exchange(self) -> Exchange:
        return self.sequencer.exchange

    def execute(self, command: Command, action: str, **logged: object) -> None:
        self.administration.execute(command)
        self.log(action, **logged)

    def log(self, action: str, **logged: object) -> None:
        log.info("operator", action=action, peer=self.peer, **logged)

    def fields(self, known: Collection[str] | None = None) -> Fields:
        """No body is as good as an empty object."""
        return Fields(parse_object(self.body or b"{}"), known)

    def given(self) -> dict[str, str]:
        """The body, for the log."""
        return self.fields().as_given()

    def book(self, listing: Listing, or_delisted: bool = False) -> Book:
        """By id, or else by name, or else by symbol."""
        text = str(listing)
        word, listing_id = text.casefold(), as_id(text)
        if listing_id is not None and (book := self.exchange.listings.find(listing_id)):
            return book
        books = self.exchange.books.values()
        found = [
            *(book for book in books if book.instrument.name.casefold() == word),
            *(book for book in books if book.instrument.symbol.casefold() == word),
        ]
        if listed := [book for book in found if book.listed]:
            return listed[0]
        if or_delisted and (found := [b for b in books if b.listing_id == listing_id] or found):
            return found[0]
        raise NotFoundError(f"there is no listing {text!r} here")

    def trader(self, name: TraderName) -> Trader:
        text = str(name)
        by_name = self.exchange.accounts.get(text.removeprefix("account:"))
        by_id = self.exchange.traders.get(as_id(text.removeprefix("id:")) or 0)
        if by_name and by_id and by_name is not by_id:
            raise UserError(
                f"{text} could be either of two traders: say account:{text} or id:{text}"
            )
        if (trader := by_name or by_id) and not is_recorded(trader):
            return trader
        raise NotFoundError(f"there is no trader {text!r}")


async def in_turns(rows: Iterable[Row]) -> AsyncIterator[Row]:
    """Traders are served in between, however long the caller's work on the rows takes in all."""
    ends_at = time.perf_counter() + _TURN_S
    for row in rows:
        yield row
        if time.perf_counter() > ends_at:
            await asyncio.sleep(0)
            ends_at = time.perf_counter() + _TURN_S


def page(rows: list[Row], limit: int | None, offset: int) -> AsyncIterator[Row]:
    return in_turns(rows[offset : offset + (limit or DEFAULT_ROWS)])
