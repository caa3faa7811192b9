"""Reports, tables and books as lines of text."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from tradehall_client import Depth, Instrument, Level, OpenOrder, Position, Report, Side, Status
from tradehall_client._records import printable

Names = Mapping[int, str]

_HEADLINES = {
    Status.NEW: "new",
    Status.FILL: "filled",
    Status.PARTIAL_FILL: "part filled",
    Status.CANCELLED: "cancelled",
    Status.REPLACED: "replaced",
    Status.BUSTED: "busted",
}
_UNBOUNDED_PRICE = 10**14


def report_line(report: Report, names: Names) -> str | None:
    """None for a refusal, which is shown by the command that caused it."""
    if report.status not in _HEADLINES or report.side is None:
        return None
    terms = f"{_side(report.side)} {report.quantity} {_listing(report.listing_id, names)}"
    parts = [f"order {report.order_id}: {terms} at {report.price or 'market'}"]
    if report.open_quantity and report.status in (Status.PARTIAL_FILL, Status.BUSTED):
        parts.append(f"{report.open_quantity} open")
    if report.trade_id:
        parts.append(f"trade {report.trade_id}")
    if report.reason:
        parts.append(report.reason.text)
    return f"{_HEADLINES[report.status]:<11} {', '.join(parts)}"


def orders_table(orders: Sequence[OpenOrder], names: Names) -> str:
    rows = [
        (o.order_id, _listing(o.listing_id, names), _side(o.side), o.open_quantity, o.price)
        for o in orders
    ]
    return table(("order", "listing", "side", "open", "price"), rows, "no open orders")


def positions_table(positions: Sequence[Position], names: Names) -> str:
    header = ("listing", "net", "open buy", "open sell", "worst buy/limit", "worst sell/limit")
    rows = [
        (
            _listing(each.listing_id, names),
            each.net,
            each.open_buy,
            each.open_sell,
            f"{each.worst_buy}/{each.max_buy}",
            f"{each.worst_sell}/{each.max_sell}",
        )
        for each in positions
    ]
    return table(header, rows, "no positions")


def instruments_table(instruments: Sequence[Instrument]) -> str:
    header = ("listing", "name", "symbol", "tick", "lot", "quantity", "price band", "state")
    rows = [
        (
            each.listing_id,
            each.name,
            each.symbol,
            each.tick,
            each.lot,
            f"{each.min_quantity} to {each.max_quantity}",
            _band(each),
            "halted" if each.halted else "trading",
        )
        for each in instruments
    ]
    return table(header, rows, "no instruments yet; on an open venue, any listing id opens a book")


def book_table(depth: Depth, names: Names) -> str:
    title = f"{_listing(depth.listing_id, names)}: last {depth.last_price or 'none'}"
    rows = [
        (*_cells(bid), *reversed(_cells(ask)))
        for bid, ask in itertools.zip_longest(depth.bids, depth.asks)
    ]
    ladder = table(("orders", "size", "bid", "ask", "size", "orders"), rows, "the book is empty")
    return f"{title}{', halted' if depth.halted else ''}\n{ladder}"


def _band(instrument: Instrument) -> str:
    if instrument.max_price < _UNBOUNDED_PRICE:
        return f"{instrument.min_price} to {instrument.max_price}"
    return f"from {instrument.min_price}" if instrument.min_price > instrument.tick else "none"


def _cells(level: Level | None) -> tuple[object, ...]:
    return (level.order_count, level.quantity, level.price) if level else ("", "", "")


def _side(side: Side) -> str:
    return side.name.lower()


def _listing(listing_id: int, names: Names) -> str:
    name = names.get(listing_id, str(listing_id))
    return f"#{name}" if name == str(listing_id) else printable(name)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], if_empty: str) -> str:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    if not cells:
        return if_empty
    lines = [header, *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)
