"""A client's sessions, one to a shard, and which of them a listing or an order belongs to."""

import asyncio
import copy
from collections import OrderedDict
from collections.abc import Awaitable, Iterable, Sequence
from typing import TypeVar

from tradehall_client._errors import DisconnectedError, LocalError
from tradehall_client._records import (
    Instrument,
    OpenOrder,
    Position,
    to_instrument,
    to_open_order,
    to_position,
)
from tradehall_client._report_queue import ReportQueue
from tradehall_client._session import M, Session, rows_of
from tradehall_client._settings import Settings
from tradehall_protocol import InstrumentRow, OpenOrderRow, PositionRow, Subject

T = TypeVar("T")
Listing = int | str

# Automatic ids stay above every id in use below this, and so far short of 2**62.
_IDS_AVOIDED_BELOW = 2**61
_REMEMBERED_ORDERS = 100_000


async def all_of(work: Iterable[Awaitable[T]]) -> list[T]:
    """Like `asyncio.gather`, but nothing is left running after a failure."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


class Router:
    def __init__(self, shards: Sequence[Sequence[str]], settings: Settings) -> None:
        self.settings = settings
        self.reports = ReportQueue(settings.max_reports)
        self.sessions = [Session(shard, settings, self.reports, self._fail) for shard in shards]
        self.next_order_id = 1
        self._sharded = len(shards) > 1
        self._error: DisconnectedError | LocalError | None = None
        self._names: dict[str, int] = {}
        self._listings: dict[int, Session] = {}
        self._orders: OrderedDict[int, Session] = OrderedDict()

    async def open(self) -> None:
        await all_of(session.open() for session in self.sessions)
        await self.instruments()
        if self.settings.account:
            # Each earlier request took a number in the stream, so even ids now done are passed.
            self.avoid_id(sum(session.next_number - 1 for session in self.sessions))
            await self.open_orders()

    async def close(self) -> None:
        self.reports.end(None)
        self._fail(DisconnectedError("the client was closed before the answer came"))
        self._error = LocalError("the client is closed")
        for session in self.sessions:
            await session.wait_ended()

    def check_open(self) -> None:
        if self._error:
            raise copy.copy(self._error)

    def avoid_id(self, order_id: int) -> None:
        if self.next_order_id <= order_id < _IDS_AVOIDED_BELOW or order_id == self.next_order_id:
            self.next_order_id = order_id + 1

    def remember(self, order_id: int, session: Session) -> None:
        self.avoid_id(order_id)
        if self._sharded:
            self._orders[order_id] = session
            self._orders.move_to_end(order_id)
            if len(self._orders) > _REMEMBERED_ORDERS:
                self._orders.popitem(last=False)

    async def find_listing(self, listing: Listing) -> tuple[int, Session]:
        """An id that no shard lists goes to the first, which says why not."""
        self.check_open()
        if isinstance(listing, str):
            listing = await self._find_name(listing)
        elif isinstance(listing, bool) or not isinstance(listing, int):
            raise LocalError(f"a listing is an id or a name, not {listing!r}")
        if self._sharded and listing not in self._listings:
            await self.instruments()
        return listing, self._listings.get(listing, self.sessions[0])

    async def find_order(self, order_id: int) -> Session:
        self.check_open()
        if self._sharded and order_id not in self._orders:
            for order in await self.open_orders():
                if order.order_id == order_id:
                    return (await self.find_listing(order.listing_id))[1]
        return self._orders.get(order_id, self.sessions[0])

    async def instruments(self) -> list[Instrument]:
        found = await self._query(Subject.INSTRUMENTS, InstrumentRow)
        self._listings = {row.listing_id: session for row, session in found}
        symbols = {row.symbol.casefold(): row.listing_id for row, _ in found}
        self._names = symbols | {row.name.casefold(): row.listing_id for row, _ in found}
        return sorted((to_instrument(row) for row, _ in found), key=lambda each: each.listing_id)

    async def open_orders(self) -> list[OpenOrder]:
        found = await self._query(Subject.OPEN_ORDERS, OpenOrderRow)
        for row, session in found:
            self.remember(row.order_id, session)
        return [to_open_order(row) for row, _ in found]

    async def positions(self) -> list[Position]:
        found = await self._query(Subject.POSITIONS, PositionRow)
        return sorted((to_position(row) for row, _ in found), key=lambda each: each.listing_id)

    async def _query(self, subject: Subject, kind: type[M]) -> list[tuple[M, Session]]:
        self.check_open()
        questions = {session: session.query(subject) for session in self.sessions}
        await all_of(session.ask(question) for session, question in questions.items())
        return [
            (row, session)
            for session, question in questions.items()
            for row in rows_of(question, kind)
        ]

    async def _find_name(self, name: str) -> int:
        key = name.casefold()
        if key not in self._names and key.isascii() and key.isdigit() and len(key) <= 20:
            return int(key)
        if key not in self._names:
            await self.instruments()
        if key not in self._names:
            raise LocalError(f"the venue has no instrument named {name[:40]!r}")
        return self._names[key]

    def _fail(self, error: DisconnectedError) -> None:
        """The loss of one shard ends them all, so that a client is never half alive."""
        self._error = self._error or error
        for session in self.sessions:
            session.end(error)
        self.reports.end(error)
