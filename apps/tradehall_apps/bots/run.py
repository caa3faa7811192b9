"""Connects the bots and gives them their turns, one at a time, so that a seed repeats a run."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Sequence
from decimal import Decimal
from random import Random
from typing import Any, NoReturn

from tradehall_apps.bots.market import Market
from tradehall_apps.bots.outlook import Outlook
from tradehall_apps.bots.traders import Maker, Taker
from tradehall_client import (
    Client,
    DisconnectedError,
    Fault,
    Instrument,
    LocalError,
    Phase,
    RejectedError,
    TradehallError,
    connect,
)

log = logging.getLogger("tradehall_client")

_TURN_S = 0.1
_RETRY_S = 0.5
_CANCEL_TIMEOUT_S = 2
_MAKERS = _TAKERS = 2
_MAX_INSTRUMENTS = 50
_OPEN_VENUE_LISTINGS = (1, 2, 3, 4)
_FINEST_TICK = Decimal("0.0001")
_FATAL_FAULTS = (Fault.LOGON_REQUIRED, Fault.LOGON_REFUSED, Fault.SUPERSEDED)


async def run_bots(
    address: str | Sequence[str],
    *,
    seed: int = 1,
    pace: float = 1.0,
    outlook: Outlook | None = None,
    **options: Any,
) -> NoReturn:
    """Trade until cancelled, waiting for the venue whenever it is away.

    `pace` multiplies the speed, and `options` go to `connect`. A refused logon is raised.
    """
    if not pace > 0:
        raise LocalError(f"pace is {pace!r}, and must be above 0")
    # The bots read no reports, and start afresh after a lost connection.
    options.update(max_reports=1, reconnect_s=0)
    connecting = connect(address, **options)
    # An account has one connection at a time, so its bots share that.
    connections = 1 if options.get("account") else _MAKERS + _TAKERS
    simulation = Simulation(seed, pace, outlook or Outlook())
    last_error = ""
    while True:
        try:
            async with contextlib.AsyncExitStack() as stack:
                clients = [await stack.enter_async_context(connecting) for _ in range(connections)]
                last_error = ""
                await simulation.trade(clients)
        except DisconnectedError as error:
            if error.fault in _FATAL_FAULTS:
                raise
            if last_error != str(error):
                last_error = str(error)
                log.info("waiting for the venue: %s", last_error)
        await asyncio.sleep(_RETRY_S)


class Simulation:
    """What outlasts a connection: the random numbers, and each market's value."""

    def __init__(self, seed: int, pace: float, outlook: Outlook) -> None:
        self._outlook = outlook
        self._seed = seed
        self._turn_s = _TURN_S / pace
        self._random = Random(seed)
        self._markets: dict[int, Market] = {}

    async def trade(self, clients: list[Client]) -> None:
        if clients[0].risk_only:
            raise LocalError("a risk-only venue matches nothing, so the bots cannot trade on it")
        await self._open_markets(clients[0])
        log.info("trading listings %s", ", ".join(map(str, self._markets)))
        makers = [Maker(client, self._random) for client in clients[:_MAKERS]]
        takers = [Taker(client, self._random) for client in clients[-_TAKERS:]]
        try:
            for maker, taker in zip(itertools.cycle(makers), itertools.cycle(takers)):
                await clients[0].barrier()
                markets = [market for market in self._markets.values() if not market.book.halted]
                for market in markets:
                    if market.book.phase != Phase.CLOSED:
                        market.advance()
                await maker.take_turn(markets)
                await taker.take_turn(markets)
                await asyncio.sleep(self._turn_s)
        finally:
            await self._withdraw(clients[0])

    async def _withdraw(self, client: Client) -> None:
        """An account's orders would otherwise outlive the bots."""
        with contextlib.suppress(TradehallError, TimeoutError):
            async with asyncio.timeout(_CANCEL_TIMEOUT_S):
                for listing_id in self._markets:
                    await client.cancel_all(listing_id)

    async def _open_markets(self, client: Client) -> None:
        markets = {}
        for instrument in (await _choose_instruments(client))[:_MAX_INSTRUMENTS]:
            book = await client.subscribe(instrument.listing_id)
            market = self._markets.get(instrument.listing_id)
            if market is None or not market.describes(instrument):
                market = Market(instrument, book, self._seed, self._outlook)
            market.book = book
            markets[instrument.listing_id] = market
        if not markets:
            raise LocalError("the venue lists nothing to trade")
        self._markets = markets


async def _choose_instruments(client: Client) -> list[Instrument]:
    listed = await client.instruments()
    unused_id = min(set(range(1, len(listed) + 2)) - {each.listing_id for each in listed})
    try:
        # Only an open venue shows a book for an id that it does not list.
        await client.depth(unused_id)
    except RejectedError:
        return listed
    return [_unlisted(listing_id) for listing_id in _OPEN_VENUE_LISTINGS]


def _unlisted(listing_id: int) -> Instrument:
    name, tick = str(listing_id), _FINEST_TICK
    return Instrument(listing_id, name, name, tick, 1, 1, 10**9, tick, Decimal(10**14), False)
