"""One call of the operator's API: what it says, and the venue that it acts on."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import structlog

from tradehall_server.core.rules import Instrument
from tradehall_server.engine.state.commands import Command
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields, as_id, parse_object
from tradehall_server.operator.answers import Answers
from tradehall_server.operator.arguments import TraderName
from tradehall_server.operator.records import Listing
from tradehall_server.venue.operator_queries import OperatorQueries
from tradehall_server.venue.queries import Account

if TYPE_CHECKING:  # a client of the API has no use for these, and starts sooner without them
    from tradehall_server.sandbox.sandbox import Sandbox
    from tradehall_server.venue.administration import Administration
    from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()


class NotFoundError(UserError):
    """The path names something that the venue does not have."""


@dataclass(frozen=True, slots=True)
class Call:
    entrance: "Entrance"
    administration: "Administration"
    sandbox: "Sandbox | None"
    queries: OperatorQueries
    answers: Answers
    peer: str
    path: dict[str, str]
    query: dict[str, str]
    body: bytes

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

    def listing(self, name: Listing, or_delisted: bool = False) -> Instrument:
        """By id, or else by name, or else by symbol."""
        text, listing_id = str(name), as_id(str(name))
        found = None if listing_id is None else self.queries.instrument(listing_id)
        found = found or self.queries.instrument_called(text, listed=True)
        if found is None and or_delisted:
            found = self.queries.instrument_called(text, listed=False)
        if found is None:
            raise NotFoundError(f"there is no listing {text!r} here")
        return found

    def past_trader_id(self, name: TraderName) -> int:
        """It may be that of a guest who has left."""
        try:
            return self.trader(name).trader_id
        except NotFoundError:
            trader_id = as_id(str(name).removeprefix("id:")) or 0
            if not 0 < trader_id <= self.queries.last_trader_id():
                raise
            return trader_id

    def trader(self, name: TraderName) -> Account:
        text = str(name)
        named = self.queries.account(text.removeprefix("account:"))
        by_name = self.queries.trader(named.trader_id) if named else None
        by_id = self.queries.trader(as_id(text.removeprefix("id:")) or 0)
        if by_name and by_id and by_name != by_id:
            raise UserError(
                f"{text} could be either of two traders: say account:{text} or id:{text}"
            )
        if trader := by_name or by_id:
            return trader
        raise NotFoundError(f"there is no trader {text!r}")
