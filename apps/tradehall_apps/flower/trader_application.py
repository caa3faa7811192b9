"""`tradehall flower --connect`: the Trader Application, which sends the orders to a venue.

Rows are judged here, as in file mode. The valid ones of each block go out pipelined, and what
comes back is written in the order of the rows, among the rejections.
"""

import contextlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from tradehall_apps.flower.digits import price_text
from tradehall_apps.flower.order_entry import OrderEntry, now_ms
from tradehall_apps.flower.report import ReportWriter
from tradehall_apps.flower.terms import FLOWERS, PRICE_DECIMALS, PRICE_SCALE
from tradehall_client import Client, Instrument, Report, Side, Status, connect
from tradehall_client.toolkit import LoopThread
from tradehall_protocol.wire import replies
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.order_ids import FIX_ORDER_IDS
from tradehall_server.errors import UserError

_TOO_FINE = "Price has more than 4 decimals"
_BATCH_ROWS = 4096
# A batch's worst case, in which every order of 1,000 takes a hundred of 10, with room to spare.
_MAX_REPORTS = _BATCH_ROWS * 400
# An account's FIX and web orders have ids from here up.
_OTHER_GATEWAYS_IDS = FIX_ORDER_IDS.start
_SHOWN = (Status.NEW, Status.REJECTED, Status.FILL, Status.PARTIAL_FILL, Status.CANCELLED)


class _Order(NamedTuple):
    order_id: int
    listing_id: int
    side: Side
    quantity: int
    price: str


class _Rejection(NamedTuple):
    label: bytes
    quantity_and_price: bytes
    reason: str


@contextlib.contextmanager
def connect_order_entry(
    address: str, options: dict[str, Any], writer: ReportWriter, notes: list[str]
) -> Iterator[OrderEntry]:
    """`options` go to `connect`. `notes` gets each way in which the report is not file mode's."""
    with contextlib.ExitStack() as cleanup:
        # On a thread, so that heartbeats go on while a pipe holds up the input or the output.
        thread = LoopThread()
        cleanup.callback(thread.stop)
        client = thread.run(lambda: connect(address, max_reports=_MAX_REPORTS, **options))
        cleanup.callback(thread.run, client.close)
        flowers = thread.run(lambda: _find_flowers(client, address))
        first_id = thread.run(lambda: _first_free_id(client))
        order_entry = _RemoteOrderEntry(thread, client, writer, flowers, first_id)
        yield order_entry
        notes.extend(order_entry.differences())


async def _find_flowers(client: Client, address: str) -> list[Instrument]:
    listed = {row.name.lower(): row for row in await client.instruments()}
    missing = [name for name in FLOWERS if name.lower() not in listed]
    if missing or client.risk_only:
        cause = f"does not list {', '.join(missing)}" if missing else "is risk-only"
        raise UserError(
            f"the venue at {address} {cause}; start one with `tradehall serve --venue flowers`"
        )
    flowers = [listed[name.lower()] for name in FLOWERS]
    for each in flowers:
        if each.scale.quantity_decimals or each.scale.price_decimals > PRICE_DECIMALS:
            raise UserError(
                f"a report cannot show {each.name} as the venue at {address} trades it: "
                f"it needs whole lots, and prices of up to {PRICE_DECIMALS} decimals"
            )
    return flowers


async def _first_free_id(client: Client) -> int:
    """An account may have orders open from before, whose reports are no part of this file's."""
    ids = [order.order_id for order in await client.open_orders()]
    return 1 + max((taken for taken in ids if taken < _OTHER_GATEWAYS_IDS), default=0)


class _RemoteOrderEntry(OrderEntry):
    def __init__(
        self,
        thread: LoopThread,
        client: Client,
        writer: ReportWriter,
        flowers: list[Instrument],
        first_id: int,
    ) -> None:
        self._thread = thread
        self._client = client
        self._writer = writer
        self._listing_ids = [each.listing_id for each in flowers]
        self._price_steps = [PRICE_SCALE // 10**each.scale.price_decimals for each in flowers]
        self._first_id = first_id
        self._batch: list[_Order | _Rejection] = []
        self._fills = 0
        self._refusals = 0

    def enter(self, label: bytes, listing_id: int, side: int, quantity: int, price: int) -> None:
        text = price_text(price)
        if price % self._price_steps[listing_id - 1]:
            self.reject(label, f"{quantity},{text},".encode(), _TOO_FINE)
            return
        order_id = self._first_id + self._writer.open_order(label)
        self._add(_Order(order_id, self._listing_ids[listing_id - 1], Side(side), quantity, text))

    def reject(self, label: bytes, quantity_and_price: bytes, reason: str) -> None:
        self._add(_Rejection(label, quantity_and_price, reason))

    def flush(self) -> None:
        batch, self._batch = self._batch, []
        orders = [row for row in batch if isinstance(row, _Order)]
        self._writer.set_time(now_ms())
        earlier, caused = _by_cause(self._thread.run(lambda: self._trade(orders)), orders)
        self._write(earlier)
        for row in batch:
            if isinstance(row, _Order):
                self._write(caused[row.order_id])
            else:
                self._writer.reject(*row)
        self._writer.flush()

    def differences(self) -> Iterator[str]:
        if count := self._writer.rejections.get(_TOO_FINE):
            yield f"prices with over 4 decimals, which only file mode can trade: {count:,}"
        if self._refusals:
            yield f"valid orders that the venue refused or cancelled: {self._refusals:,}"
        if count := 2 * self._writer.trades - self._fills:
            yield f"trades with orders that are not in this file: {count:,}"

    def _add(self, row: _Order | _Rejection) -> None:
        self._batch.append(row)
        if len(self._batch) == _BATCH_ROWS:
            self.flush()

    async def _trade(self, orders: list[_Order]) -> list[Report]:
        # A refusal comes as a report too, in its place among the others.
        async with self._client.pipeline(on_rejected=lambda _: None) as pipeline:
            for order_id, listing_id, side, quantity, price in orders:
                await pipeline.enter(side, listing_id, quantity, price, order_id=order_id)
        await self._client.barrier()
        return [
            report
            async for report in self._client.reports(wait_s=0)
            if self._first_id <= report.order_id < _OTHER_GATEWAYS_IDS and report.status in _SHOWN
        ]

    def _write(self, reports: list[Report]) -> None:
        for report in reports:
            self._fills += report.is_fill
            self._refusals += report.status in (Status.REJECTED, Status.CANCELLED)
            self._writer.set_time(report.timestamp_ns // 1_000_000)
            row = replies.Report()
            row.order_id = report.order_id - self._first_id
            row.trade_id = report.trade_id
            row.price = _file_price(report.price)
            row.quantity = int(report.quantity)
            row.leaves = int(report.open_quantity)
            row.status = report.status
            row.reason = report.reason
            self._writer.report(row)


def _by_cause(
    reports: list[Report], orders: list[_Order]
) -> tuple[list[Report], dict[int, list[Report]]]:
    """The reports that came before any of the orders, and those that followed each.

    An order's own report is the first that it causes. Shards keep order only within a listing.
    """
    earlier: list[Report] = []
    caused: dict[int, list[Report]] = {order.order_id: [] for order in orders}
    latest: dict[int, list[Report]] = {}
    for report in reports:
        if caused.get(report.order_id) == []:
            latest[report.listing_id] = caused[report.order_id]
        latest.get(report.listing_id, earlier).append(report)
    return earlier, caused


def _file_price(price: Decimal) -> int:
    scaled = int(price * PRICE_SCALE)
    if scaled > MAX_PRICE:
        raise UserError(f"an order traded at {price}, which is more than a report can show")
    return scaled
