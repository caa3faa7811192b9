"""The asyncio client, and `connect`, which makes one."""

import asyncio
import copy
import ssl
from collections.abc import AsyncIterator, Callable, Generator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from tradehall_client._api.book import Book, Depth, Reader, Tape, checked_conflation
from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.limits import LimitUse
from tradehall_client._api.past import Candle, Cursor, Fill, Order, Page, to_fill, to_order
from tradehall_client._api.records import (
    AssetBalance,
    Balance,
    Instrument,
    Listing,
    OpenOrder,
    Outcome,
    Position,
    Quantity,
    Report,
)
from tradehall_client._api.reports import Reports
from tradehall_client._api.simulated import SimulatedVenue
from tradehall_client._api.sleeping import checked_duration_ns, poll_until
from tradehall_client._api.trade_stream import TradeStream
from tradehall_client._api.trading import Pipeline, Trading, mass_cancel
from tradehall_client._requests.arguments import checked_code, checked_time_ns
from tradehall_client._requests.senders import ClientSender
from tradehall_client._session.past_queries import (
    find_candles,
    find_order,
    find_page,
    history_query,
)
from tradehall_client._session.router import Router, all_of
from tradehall_client._session.session import Session
from tradehall_client._session.settings import Settings, split_shards
from tradehall_protocol import Detail, FillRow, OrderRow, Side
from tradehall_protocol.wire.times import to_datetime


class Client(Trading[Outcome]):
    """One trader at one venue. A request returns its Outcome, or raises RejectedError."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._sender = ClientSender(router)
        self._simulated: SimulatedVenue | None = None

    @property
    def connected(self) -> bool:
        """False while reconnecting, and at the end."""
        return all(session.connected for session in self._router.sessions)

    @property
    def risk_only(self) -> bool:
        """Whether the venue only checks limits, and so matches and reports nothing."""
        return all(session.risk_only for session in self._router.sessions)

    async def cancel_all(
        self, listing: Listing | None = None, side: Side | None = None
    ) -> Quantity:
        """Cancel every open order, or those of a listing or a side. Returns their quantity."""
        return await mass_cancel(self._router, listing, side)

    def pipeline(self, on_rejected: Callable[[RejectedError], object] | None = None) -> Pipeline:
        """For `async with`. Refusals go to `on_rejected`; without it, the first is raised."""
        return Pipeline(self._router, on_rejected)

    def reports(self, wait_s: float | None = None) -> AsyncIterator[Report]:
        """Each report once, in order. It ends on `close`, or when none has come for `wait_s`."""
        if self.risk_only:
            raise LocalError("a risk-only venue sends no reports")
        _check_wait(wait_s)
        return Reports(self._router.reports, wait_s)

    async def barrier(self) -> None:
        """Wait until all that the venue has done so far has arrived: answers, reports and books."""
        self._router.check_open()
        await all_of(session.barrier() for session in self._router.sessions)

    async def open_orders(self) -> list[OpenOrder]:
        return await self._router.open_orders()

    async def order(self, order_id: int) -> Order:
        """An open, finished or refused order, with its fills. RejectedError if it is not known."""
        return await find_order(self._router, order_id)

    async def orders(
        self,
        listing: Listing | None = None,
        *,
        open: bool | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        oldest_first: bool = False,
        limit: int = 100,
        cursor: Cursor | None = None,
    ) -> Page[Order]:
        """The orders that the venue remembers, newest first. The times are of their entry."""
        query = history_query(since, until, oldest_first, open)
        rows, cursor = await find_page(self._router, OrderRow, query, listing, limit, cursor)
        return Page(map(to_order, rows), cursor)

    async def fills(
        self,
        listing: Listing | None = None,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        oldest_first: bool = False,
        limit: int = 100,
        cursor: Cursor | None = None,
    ) -> Page[Fill]:
        """The fills that the venue remembers, newest first, with those that were busted."""
        query = history_query(since, until, oldest_first)
        rows, cursor = await find_page(self._router, FillRow, query, listing, limit, cursor)
        return Page(map(to_fill, rows), cursor)

    async def candles(
        self, listing: Listing, interval: timedelta | int | str, limit: int = 500
    ) -> list[Candle]:
        """The latest, oldest first, for each interval that has a trade: 60 is the same as "1m"."""
        return await find_candles(self._router, listing, interval, limit)

    def trades(self, listing: Listing, wait_s: float | None = None) -> TradeStream:
        """Each public trade of a listing, in order. It ends when none has come for `wait_s`."""

        async def subscribe() -> Book:
            listing_id, session = await self._router.find_listing_connected(listing)
            present = session.subscriptions.replicas.get(listing_id)
            detail = present.detail if present else Detail.LEVELS
            replica = session.subscriptions.subscribe(listing_id, detail, None)
            tape = Tape(self._router.settings.max_reports)
            return await self._loaded(session, Reader(listing, replica, tape))

        _check_wait(wait_s)
        return TradeStream(subscribe, wait_s)

    async def positions(self) -> list[Position]:
        return await self._router.positions()

    async def limits(self) -> list[LimitUse]:
        """Yours and your groups', each with how much of it is used. Each shard gives its own."""
        return await self._router.limits()

    async def balance(self) -> Balance:
        """Cash, equity, profit and fees, summed over the shards."""
        return await self._router.balance()

    async def balances(self) -> dict[str, AssetBalance]:
        """What is free and what is locked of each of the venue's assets."""
        return await self._router.balances()

    async def instruments(self) -> list[Instrument]:
        return await self._router.instruments()

    async def venue_time(self) -> datetime:
        """What the venue's clock reads, in UTC. It may be manual, or run fast or slow."""
        return to_datetime(await self._read_clock())

    async def sleep(self, seconds: float) -> None:
        """Wait until the venue's clock has gone on by so much."""
        duration_ns = checked_duration_ns(seconds)
        if self._simulated:
            await asyncio.sleep(seconds)
        else:
            now_ns = await self._read_clock()
            await poll_until(now_ns + duration_ns, now_ns, self._read_clock)

    async def sleep_until(self, time: datetime) -> None:
        """Wait until the venue's clock reads this time, which must have a zone, or a later one."""
        time_ns = checked_time_ns(time, "time")
        if self._simulated:
            await asyncio.sleep(0)
            while (left_ns := time_ns - self._simulated.time_ns()) > 0:
                await asyncio.sleep(left_ns / 1e9)
        else:
            await poll_until(time_ns, await self._read_clock(), self._read_clock)

    async def depth(self, listing: Listing, levels: int | None = None) -> Depth:
        """The book as it is now, without staying subscribed."""
        listing_id, session = await self._router.find_listing_connected(listing)
        reader = Reader(listing, session.subscriptions.snapshot(listing_id))
        return (await self._loaded(session, reader)).depth(levels)

    async def subscribe(
        self,
        listing: Listing,
        detail: Detail = Detail.LEVELS,
        *,
        levels: int | None = None,
        interval_s: float | None = None,
    ) -> Book:
        """A book that is kept up to date, by price level or order by order.

        With `levels` or `interval_s` it is conflated: it has only the best levels of each side, 10
        by default, and changes at most once in each interval, which is 0.1 s by default.
        """
        if checked_code(Detail, detail) == Detail.NONE:
            raise LocalError("subscribe to Detail.LEVELS or Detail.ORDERS")
        conflation = checked_conflation(detail, levels, interval_s)
        listing_id, session = await self._router.find_listing_connected(listing)
        reader = Reader(listing, session.subscriptions.subscribe(listing_id, detail, conflation))
        return await self._loaded(session, reader)

    async def unsubscribe(self, listing: Listing) -> None:
        listing_id, session = await self._router.find_listing_connected(listing)
        session.subscriptions.unsubscribe(listing_id)
        await session.barrier()

    async def close(self) -> None:
        """Disconnect. Calls that are still waiting fail."""
        await self._router.close()

    async def _read_clock(self) -> int:
        self._router.check_open()
        session = self._router.sessions[0]
        await session.ask(echo := session.calls.barrier())
        return echo.time_ns

    async def _loaded(self, session: Session, reader: Reader) -> Book:
        await session.barrier()
        while not (reader.replica.live or reader.replica.error):
            # A reconnect has moved it to another shard.
            await self.barrier()
        if error := reader.replica.error:
            raise copy.copy(error)
        return Book(reader, self._simulated)


def _check_wait(wait_s: object) -> None:
    if wait_s is not None and not isinstance(wait_s, int | float):
        raise LocalError(f"wait_s is {wait_s!r}, and must be seconds or None")


def listing_names(client: Client) -> Mapping[int, str]:
    """Each listed id's name, kept up to date across reconnects."""
    return client._router.directory.names


def join_simulation(client: Client, venue: SimulatedVenue) -> None:
    """Before the client's first subscription."""
    client._simulated = venue


class Connecting:
    """What `connect` returns: await it for a client, or use it in `async with`."""

    def __init__(self, shards: list[list[str]], settings: Settings) -> None:
        self._shards = shards
        self._settings = settings
        # By task, since several may be inside `async with` on this one object.
        self._entered: list[tuple[object, Client]] = []

    def __await__(self) -> Generator[Any, None, Client]:
        return self._open().__await__()

    async def __aenter__(self) -> Client:
        client = await self
        self._entered.append((asyncio.current_task(), client))
        return client

    async def __aexit__(self, *_: object) -> None:
        own = [entry for entry in self._entered if entry[0] is asyncio.current_task()]
        entry = (own or self._entered)[-1]
        self._entered.remove(entry)
        await entry[1].close()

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
