"""A trader's execution reports, as the console shows them."""

from typing import NamedTuple

from tradehall_protocol import (
    Decoder,
    ExecutionReport,
    FillReport,
    Liquidity,
    Reason,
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
