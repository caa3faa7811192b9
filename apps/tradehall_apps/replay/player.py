"""Sends rows to a venue as one trader, pipelined.

Whether a LOBSTER order is open, and for how much, depends on this venue's fills, which need not be
NASDAQ's. A reduction needs the figure, so it waits for the replies to all that went before. A
deletion need not: the venue refuses one whose order is gone, which changes nothing, and the row
then counts as skipped. Either way the result does not depend on timing.
"""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable, Iterable

from tradehall_apps.load.flow import FlowRow, encode_row
from tradehall_apps.replay.ledger import Ledger, Match
from tradehall_apps.replay.rows import EXECUTION_IDS, Event, LobsterRow, Row, Summary
from tradehall_client import DisconnectedError, LocalError
from tradehall_client.bulk.connection import BulkConnection, Listing, Target
from tradehall_protocol import ModifyOrderQuantity, Reason, encode
from tradehall_protocol.wire.enums import reason_text

MAX_LOBSTER_ORDERS = 50_000_000

_BATCH_ROWS = 512
_MAX_IN_FLIGHT = 4096
_NOT_OPEN = "reduction or deletion of an order that is not open"
_NEVER_ADDED = "execution of an order that the file never added"


async def replay(
    batches: Iterable[Iterable[tuple[int, Row]]],
    target: Target,
    listing: Listing,
    *,
    on_trade: Callable[[Match], object],
    on_reject: Callable[[int, str], object],
) -> Summary:
    """Each row comes with its line, and an empty batch means that the input is idle.

    `on_reject` is given a line and a reason.
    """
    ledger = Ledger()
    with contextlib.closing(BulkConnection(target, ledger)) as pipe:
        await pipe.open_for(listing)
        if pipe.is_risk_only:
            raise LocalError(f"{pipe.address} is risk-only: it matches nothing, so cannot replay")
        player = _Player(pipe, ledger, listing.listing_id, on_trade, on_reject)
        try:
            return await player.play(batches)
        except DisconnectedError as error:
            raise DisconnectedError(f"{error}; it had answered up to line {ledger.line}") from None


class _Player:
    def __init__(
        self,
        pipe: BulkConnection,
        ledger: Ledger,
        listing_id: int,
        on_trade: Callable[[Match], object],
        on_reject: Callable[[int, str], object],
    ) -> None:
        self._pipe = pipe
        self._ledger = ledger
        self._listing_id = listing_id
        self._on_trade = on_trade
        self._on_reject = on_reject
        self._summary = Summary()
        self._frames: list[bytes] = []
        self._added: set[int] = set()  # every order of a LOBSTER file so far
        self._execution_ids = itertools.count(EXECUTION_IDS + 1)
        self._late_rows = 0  # deletions that were sent, and found their order gone

    async def play(self, batches: Iterable[Iterable[tuple[int, Row]]]) -> Summary:
        summary, ledger = self._summary, self._ledger
        started = time.perf_counter()
        for batch in batches:
            rows_before = summary.rows
            await self._play_batch(batch)
            await (self._keep_pace() if summary.rows > rows_before else self._catch_up())
        await self._catch_up()
        summary.seconds = time.perf_counter() - started
        summary.messages = ledger.responses - self._late_rows
        summary.accepted = ledger.responses - ledger.rejects
        summary.trades, summary.volume = ledger.trades, ledger.volume
        return summary

    async def _play_batch(self, rows: Iterable[tuple[int, Row]]) -> None:
        summary = self._summary
        for line, row in rows:
            summary.rows += 1
            if isinstance(row, FlowRow):
                self._send(line, row)
            elif not isinstance(row, LobsterRow):
                self._reject(line, row.reason)
            elif row.event == Event.REDUCTION:
                await self._reduce(line, row)
            else:
                self._translate(line, row)
            if summary.rows % _BATCH_ROWS == 0:
                await self._keep_pace()

    def _translate(self, line: int, row: LobsterRow) -> None:
        event, order_id, size, price, side = row
        if event == Event.SUBMISSION:
            if len(self._added) >= MAX_LOBSTER_ORDERS:
                raise LocalError(f"line {line}: a file may add {MAX_LOBSTER_ORDERS:,} orders")
            self._added.add(order_id)
            self._send(line, FlowRow("new", order_id, side, size, price))
        elif event > Event.EXECUTION:
            self._summary.skips[event.name.lower().replace("_", " ")] += 1
        elif order_id not in self._added:
            self._summary.skips[_NOT_OPEN if event == Event.DELETION else _NEVER_ADDED] += 1
        elif event == Event.DELETION:
            self._send(line, FlowRow("cancel", order_id))
        else:
            other_side = "S" if side == "B" else "B"
            self._send(line, FlowRow("ioc", next(self._execution_ids), other_side, size, price))

    async def _reduce(self, line: int, row: LobsterRow) -> None:
        open_quantity = 0
        if row.order_id in self._added:
            await self._catch_up()
            open_quantity = self._ledger.open_quantities.get(row.order_id, 0)
        if open_quantity == 0:
            self._summary.skips[_NOT_OPEN] += 1
        elif open_quantity <= row.size:
            self._send(line, FlowRow("cancel", row.order_id))
        else:
            self._ledger.awaited.append((line, row.order_id))
            self._frames.append(encode(ModifyOrderQuantity(row.order_id, open_quantity - row.size)))

    def _send(self, line: int, row: FlowRow) -> None:
        self._ledger.awaited.append((line, row.order_id))
        self._frames.append(encode_row(row, self._listing_id))

    def _flush(self) -> None:
        self._pipe.write(b"".join(self._frames))
        self._frames.clear()

    async def _keep_pace(self) -> None:
        self._flush()
        await asyncio.sleep(0)  # lets the batch leave, so that the venue works while we read
        await self._pipe.until(lambda: len(self._ledger.awaited) <= _MAX_IN_FLIGHT)
        self._collect()

    async def _catch_up(self) -> None:
        self._flush()
        await self._pipe.barrier()
        if self._ledger.awaited:
            raise DisconnectedError(f"{self._pipe.address}: a request got no response")
        self._collect()
        self._hand_on_trades(len(self._ledger.matches))

    def _collect(self) -> None:
        for line, code in self._ledger.refusals:
            if code == Reason.UNKNOWN_ORDER_ID and self._added:
                self._late_rows += 1
                self._summary.skips[_NOT_OPEN] += 1
            else:
                self._reject(line, reason_text(code))
        self._ledger.refusals.clear()
        # The newest trade's second report may be yet to come.
        self._hand_on_trades(max(0, len(self._ledger.matches) - 1))

    def _hand_on_trades(self, count: int) -> None:
        for match in self._ledger.matches[:count]:
            if self._added and match.incoming_id is not None and match.incoming_id < EXECUTION_IDS:
                self._summary.trades_by_submissions += 1
            self._on_trade(match)
        del self._ledger.matches[:count]

    def _reject(self, line: int, reason: str) -> None:
        self._summary.reject(line, reason)
        self._on_reject(line, reason)
