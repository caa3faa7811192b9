"""The asyncio client, and `connect`, which makes one."""

import copy
import ssl
from collections.abc import AsyncIterator, Callable, Generator, Sequence
from typing import Any

from tradehall_client._book import Book, Depth, Replica
from tradehall_client._calls import Request
from tradehall_client._errors import LocalError, RejectedError
from tradehall_client._records import Instrument, OpenOrder, Outcome, Position, Report
from tradehall_client._report_queue import Reports
from tradehall_client._router import Listing, Router, all_of
from tradehall_client._session import Session
from tradehall_client._settings import Settings, split_shards
from tradehall_client._trading import Pipeline, Trading, checked_code, mass_cancel
from tradehall_protocol import Detail, Side


class Client(Trading[Outcome]):
    """One trader at one venue. A request returns its Outcome, or raises RejectedError."""

    @property
    def connected(self) -> bool:
        """False while reconnecting, and at the end."""
        return all(
            session.connection and not session.connection.error for session in self._router.sessions
        )

    @property
    def risk_only(self) -> bool:
        """Whether the venue only checks limits, and so matches and reports nothing."""
        return all(session.risk_only for session in self._router.sessions)

    async def cancel_all(self, listing: Listing | None = None, side: Side | None = None) -> int:
        """Cancel every open order, or those of a listing or a side. Returns their quantity."""
        return await mass_cancel(self._router, listing, side)

    def pipeline(self, on_rejected: Callable[[RejectedError], object] | None = None) -> Pipeline:
        """For `async with`. Refusals go to `on_rejected`; without it, the first is raised."""
        return Pipeline(self._router, on_rejected)

    def reports(self, wait_s: float | None = None) -> AsyncIterator[Report]:
        """Each report once, in order. It ends on `close`, or when none has come for `wait_s`."""
        if self.risk_only:
            raise LocalError("a risk-only venue sends no reports")
        return Reports(self._router.reports, wait_s)

    async def barrier(self) -> None:
        """Wait until all that the venue has done so far has arrived: answers, reports and books."""
        self._router.check_open()
        await all_of(session.ask(session.calls.barrier()) for session in self._router.sessions)

    async def open_orders(self) -> list[OpenOrder]:
        return await self._router.open_orders()

    async def positions(self) -> list[Position]:
        return await self._router.positions()

    async def instruments(self) -> list[Instrument]:
        return await self._router.instruments()

    async def depth(self, listing: Listing, levels: int | None = None) -> Depth:
        """The book as it is now, without staying subscribed."""
        listing_id, session = await self._router.find_listing(listing)
        if replica := session.replicas.get(listing_id):
            return (await _loaded(session, replica)).depth(levels)
        replica = Replica(listing_id, Detail.LEVELS)
        session.refresh(replica)
        session.send(session.subscription(listing_id, Detail.NONE))
        return (await _loaded(session, replica)).depth(levels)

    async def subscribe(self, listing: Listing, detail: Detail = Detail.LEVELS) -> Book:
        """A book that is kept up to date, by price level or order by order."""
        if checked_code(Detail, detail) == Detail.NONE:
            raise LocalError("subscribe to Detail.LEVELS or Detail.ORDERS")
        listing_id, session = await self._router.find_listing(listing)
        replica = session.replicas.get(listing_id)
        if replica is None or replica.detail != detail:
            replica = Replica(listing_id, detail)
            session.refresh(replica)
            session.forget(listing_id, "another subscription has replaced this one")
            session.replicas[listing_id] = replica
        return await _loaded(session, replica)

    async def unsubscribe(self, listing: Listing) -> None:
        listing_id, session = await self._router.find_listing(listing)
        session.forget(listing_id, "the subscription was ended")
        await session.ask(session.subscription(listing_id, Detail.NONE))

    async def close(self) -> None:
        """Disconnect. Calls that are still waiting fail."""
        await self._router.close()

    async def _submit(self, session: Session, request: Request) -> Outcome:
        await session.ask(request)
        return request.outcome()


async def _loaded(session: Session, replica: Replica) -> Book:
    while True:
        await session.ask(session.calls.barrier())
        if replica.error:
            raise copy.copy(replica.error)
        if replica.live:
            return Book(replica)


class Connecting:
    """What `connect` returns: await it for a client, or use it in `async with`."""

    def __init__(self, shards: list[list[str]], settings: Settings) -> None:
        self._shards = shards
        self._settings = settings
        self._entered: list[Client] = []

    def __await__(self) -> Generator[Any, None, Client]:
        return self._open().__await__()

    async def __aenter__(self) -> Client:
        self._entered.append(await self)
        return self._entered[-1]

    async def __aexit__(self, *_: object) -> None:
        await self._entered.pop().close()

    async def _open(self) -> Client:
        router = Router(self._shards, self._settings)
        try:
            await router.open()
        except BaseException:
            await router.close()
            raise
        return Client(router)


def connect(
    address: str | Sequence[str] = "127.0.0.1:7001",
    *,
    account: str | None = None,
    token: str | None = None,
    tls: bool | ssl.SSLContext = False,
    timeout_s: float = 10.0,
    heartbeat_s: float = 1.0,
    reconnect_s: float = 30.0,
    max_in_flight: int = 4096,
    max_reports: int = 100_000,
) -> Connecting:
    """Connect to a venue. docs/reference/sdk.md describes each argument.

    `address` is `host:port`. Give a primary and its standbys as a list or with commas between
    them, and put `+` between shards.
    """
    context = ssl.create_default_context() if tls is True else tls or None
    settings = Settings(
        account or "",
        token or "",
        context,
        timeout_s,
        heartbeat_s,
        reconnect_s,
        max_in_flight,
        max_reports,
    )
    return Connecting(split_shards(address), settings)
