"""One call of the operator's API: what it says, and the venue that it acts on."""

from collections.abc import Collection
from dataclasses import dataclass

import structlog

from tradehall_protocol import Phase
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import Command
from tradehall_server.errors import UserError
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_fields import Fields, as_id, parse_object
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.sequencer import Sequencer

log = structlog.get_logger()

DEFAULT_ROWS = 100
MAX_ROWS = 10_000


class NotFoundError(UserError):
    """The path names something that the venue does not have."""


@dataclass(frozen=True, slots=True)
class Call:
    sequencer: Sequencer
    administration: Administration
    sandbox: Sandbox | None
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

    def fields(self, known: Collection[str]) -> Fields:
        """No body is as good as an empty object."""
        return Fields(parse_object(self.body or b"{}"), known)

    def phase(self) -> Phase:
        fields = self.fields(["phase"])
        fields.require("phase")
        return fields.code("phase", Phase) or Phase.CONTINUOUS

    def row_limit(self, *other_keys: str, default: int = DEFAULT_ROWS) -> int:
        query = Fields(self.query, ["limit", *other_keys])
        return query.whole_number("limit", 1, MAX_ROWS) or default

    def book(self, listing: str = "") -> Book:
        """By id, name or symbol: this one, or else the one in the path or the query."""
        listing = listing or self.path.get("listing") or self.query["listing"]
        listing_id = as_id(listing)
        if listing_id is not None and (book := self.exchange.listings.find(listing_id)):
            return book
        for book in self.exchange.books.values():
            names = (book.instrument.name.casefold(), book.instrument.symbol.casefold())
            if book.listed and listing.casefold() in names:
                return book
        raise NotFoundError(f"there is no listing {listing!r} here")

    def trader(self) -> Trader:
        text = self.path["trader"]
        by_name = self.exchange.accounts.get(text.removeprefix("account:"))
        by_id = self.exchange.traders.get(as_id(text.removeprefix("id:")) or 0)
        if by_name and by_id and by_name is not by_id:
            raise UserError(
                f"{text} could be either of two traders: say account:{text} or id:{text}"
            )
        if (trader := by_name or by_id) and not is_recorded(trader):
            return trader
        raise NotFoundError(f"there is no trader {text!r}")
