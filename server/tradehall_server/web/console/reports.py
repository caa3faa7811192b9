"""A trader's execution reports, as the console shows them."""

from typing import NamedTuple

from tradehall_protocol import (
    Decoder,
    ExecutionReport,
    FillReport,
    Liquidity,
    Reason,
    Scale,
    Side,
    Status,
)
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.engine.output.stream import Stream
from tradehall_server.network.json_views import SIDE_NAMES, Json
from tradehall_server.venue.queries import Queries


class TimedReport(NamedTuple):
    time_ns: int
    report: ExecutionReport


def retained_reports(stream: Stream, most: int) -> list[TimedReport]:
    """An account's newest, oldest first. With a journal they outlive the server."""
    # Each request has a response and at least one report, so one full chunk holds enough.
    frames = Decoder("little").feed(b"".join([*stream.chunks[-1:], stream.log.out.getvalue()]))
    return [
        TimedReport(frame.timestamp_ns, frame.message)
        for frame in frames
        if isinstance(frame.message, ExecutionReport)
    ][-most:]


def report_view(timed: TimedReport, queries: Queries) -> Json:
    report = timed.report
    fill = report if isinstance(report, FillReport) and report.liquidity else None
    instrument = queries.described(report.listing_id)
    scale, fee_asset = (
        instrument.scale,
        instrument.base if report.side == Side.BUY else instrument.quote,
    )
    return {
        "time_ms": timed.time_ns // NS_PER_MS,
        "listing_id": str(report.listing_id),
        "name": queries.name_of(report.listing_id),
        "order_id": str(report.order_id),
        "status": Status(report.status).name.lower(),
        "side": SIDE_NAMES.get(report.side),
        "price": scale.format_price(report.price) if report.price else None,
        "quantity": scale.json_quantity(report.quantity),
        "reason": Reason(report.reason).text if report.reason else None,
        "liquidity": fill and Liquidity(fill.liquidity).name.lower(),
        "fee": fill and scale.format_amount(fill.fee),
        **({"fee_asset": fee_asset} if fill and fee_asset else {}),
    }


class Outcome:
    """What one request did to an order, summed from the reports that it caused."""

    def __init__(self, order_id: int, scale: Scale) -> None:
        self.order_id = order_id
        self._scale = scale
        self._filled = 0
        self._value = 0
        self._first_price = 0
        self._is_average = False
        self._cancellation: ExecutionReport | None = None

    def add(self, report: ExecutionReport) -> None:
        if report.order_id != self.order_id:
            return
        if report.status in (Status.FILL, Status.PARTIAL_FILL):
            self._filled += report.quantity
            self._value += report.quantity * report.price
            self._first_price = self._first_price or report.price
            self._is_average |= report.price != self._first_price
        elif report.status == Status.CANCELLED:
            self._cancellation = report

    def view(self) -> Json:
        filled, cancellation = self._filled, self._cancellation
        price, quantity = self._scale.format_price, self._scale.json_quantity
        return {
            "order_id": str(self.order_id),
            "filled": filled and quantity(filled),
            "fill_price": price((self._value + filled // 2) // filled) if filled else None,
            "is_average": self._is_average,
            "cancelled": quantity(cancellation.quantity) if cancellation else 0,
            "reason": Reason(cancellation.reason).name.lower() if cancellation else None,
        }
