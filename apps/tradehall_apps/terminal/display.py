"""Reports, tables and books as lines of text."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal

from tradehall_apps.terminal.words import FLAGS
from tradehall_client import (
    AssetBalance,
    Balance,
    Depth,
    Instrument,
    Level,
    Liquidity,
    OpenOrder,
    Phase,
    Position,
    Reason,
    Report,
    Side,
    Status,
)
from tradehall_protocol.wire.text import printable

Names = Mapping[int, str]

_HEADLINES = {
    Status.NEW: "new",
    Status.FILL: "filled",
    Status.PARTIAL_FILL: "part filled",
    Status.CANCELLED: "cancelled",
    Status.REPLACED: "replaced",
    Status.BUSTED: "busted",
}
_PHASES = {Phase.CONTINUOUS: "trading", Phase.CALL: "auction call", Phase.CLOSED: "closed"}
_LIQUIDITIES = {Liquidity.MAKER: "made", Liquidity.TAKER: "took"}
_PROFIT_HEADER = ("average cost", "realized", "unrealized")
_UNBOUNDED_PRICE = 10**18  # on the wire


def report_line(report: Report, names: Names, has_money: bool = False) -> str | None:
    """None for a refusal, which is shown by the command that caused it."""
    if report.status not in _HEADLINES or report.side is None:
        return None
    terms = f"{_side(report.side)} {_text(report.quantity)} {_listing(report.listing_id, names)}"
    parts = [f"order {report.order_id}: {terms} at {_text(report.price or 'market')}"]
    if report.open_quantity and report.status in (Status.PARTIAL_FILL, Status.BUSTED):
        parts.append(f"{_text(report.open_quantity)} open")
    if report.trade_id:
        parts.append(f"trade {report.trade_id}")
    if has_money and report.liquidity and report.is_fill:
        parts.append(_LIQUIDITIES[report.liquidity])
    if report.fee:
        charge = (
            f"fee {_text(report.fee)}"
            if report.fee > 0
            else f"rebate {_text(report.fee.copy_abs())}"
        )
        parts.append(charge if report.is_fill else f"{charge} returned")
    if report.reason == Reason.STOP_TRIGGERED:
        return f"triggered   {parts[0]}"
    if report.reason == Reason.ENTRY_FILLED:
        return f"active      {parts[0]}"
    if report.reason:
        parts.append(report.reason.text)
    return f"{_HEADLINES[report.status]:<11} {', '.join(parts)}"


def orders_table(orders: Sequence[OpenOrder], names: Names) -> str:
    rows = [
        (
            o.order_id,
            _listing(o.listing_id, names),
            _side(o.side),
            o.open_quantity,
            "market" if o.at_market else o.price,
        )
        for o in orders
    ]
    lines = table(("order", "listing", "side", "open", "price"), rows, "no open orders")
    return _with_terms(lines, [" ".join(_terms(order)) for order in orders])


def _with_terms(lines: str, terms: list[str]) -> str:
    """A table with one more column, unless that would be empty."""
    if not any(terms):
        return lines
    beside = zip(lines.split("\n"), ["terms", *terms], strict=True)
    return "\n".join(f"{line}  {words}".rstrip() for line, words in beside)


def _terms(order: OpenOrder) -> list[str]:
    """As they are typed."""
    values = {
        "stop": order.stop_price,
        "take": order.take_profit_price,
        "trail": f"{order.trail_percent.normalize():f}%"
        if order.trail_percent
        else order.trail_amount,
        "peak": order.peak or None,
        "expires": order.expires_at and moment(order.expires_at),
        "oco": order.other_leg_id,
        "after": order.entry_order_id,
    }
    flags = [
        flag
        for flag, term in FLAGS.items()
        if flag != "gtc" and all(getattr(order, name, None) == term[name] for name in term)
    ]
    return [
        *(f"{name}={_text(value)}" for name, value in values.items() if value is not None),
        *flags,
    ]


def moment(time: datetime) -> str:
    return time.astimezone().isoformat(timespec="seconds")


def positions_table(positions: Sequence[Position], names: Names, has_money: bool = False) -> str:
    header = ("listing", "net", "open buy", "open sell", "worst buy/limit", "worst sell/limit")
    rows = [
        (
            _listing(each.listing_id, names),
            each.net,
            each.open_buy,
            each.open_sell,
            f"{_text(each.worst_buy)}/{_text(each.max_buy)}",
            f"{_text(each.worst_sell)}/{_text(each.max_sell)}",
            *(_profit_cells(each) if has_money else ()),
        )
        for each in positions
    ]
    return table((*header, *(_PROFIT_HEADER if has_money else ())), rows, "no positions")


def profit_table(positions: Sequence[Position], names: Names) -> str:
    rows = [
        (_listing(each.listing_id, names), each.net, *_profit_cells(each), each.fees)
        for each in positions
    ]
    return table(("listing", "net", *_PROFIT_HEADER, "fees"), rows, "no positions")


def _profit_cells(position: Position) -> tuple[object, ...]:
    return position.average_cost or "-", position.realized, position.unrealized


def balance_table(balance: Balance) -> str:
    figures = asdict(balance)
    return table(list(figures), [["-" if each is None else each for each in figures.values()]], "")


def assets_table(balances: Mapping[str, AssetBalance]) -> str:
    rows = [(asset, each.free, each.locked) for asset, each in balances.items()]
    return table(("asset", "free", "locked"), rows, "the venue has no assets")


def instruments_table(instruments: Sequence[Instrument]) -> str:
    header = ("listing", "name", "symbol", "tick", "lot", "quantity", "price band", "state")
    rows = [
        (
            each.listing_id,
            each.name,
            each.symbol,
            each.tick,
            each.lot,
            f"{_text(each.min_quantity)} to {_text(each.max_quantity)}",
            _band(each),
            ", ".join(_state(each)) or _PHASES[each.phase],
        )
        for each in instruments
    ]
    lines = table(header, rows, "no instruments yet; on an open venue, any listing id opens a book")
    return _with_terms(lines, [" ".join(_worth(each)) for each in instruments])


def rule(template: str, instrument: Instrument) -> str:
    return template.format(**{key: _text(value) for key, value in asdict(instrument).items()})


def _worth(instrument: Instrument) -> list[str]:
    """With the keys of the venue file."""
    terms = {
        "multiplier": instrument.multiplier != 1 and instrument.multiplier,
        "min_notional": instrument.min_notional,
        "base": instrument.base,
        "quote": instrument.quote,
    }
    return [f"{key}={printable(_text(value))}" for key, value in terms.items() if value]


def book_table(depth: Depth, names: Names) -> str:
    title = f"{_listing(depth.listing_id, names)}: last {_text(depth.last_price or 'none')}"
    rows = [
        (*_cells(bid), *reversed(_cells(ask)))
        for bid, ask in itertools.zip_longest(depth.bids, depth.asks)
    ]
    ladder = table(("orders", "size", "bid", "ask", "size", "orders"), rows, "the book is empty")
    lines = [", ".join([title, *_state(depth)])]
    if indication := depth.indication:
        paired = f"{_text(indication.paired_quantity)} paired, {_imbalance(indication.imbalance)}"
        lines.append(f"indicative price {_text(indication.price)}: {paired}")
    elif depth.phase == Phase.CALL:
        lines.append("no indicative price")
    return "\n".join([*lines, ladder])


def _imbalance(quantity: int | Decimal) -> str:
    side = "buy" if quantity > 0 else "sell"
    return f"{_text(abs(quantity))} more to {side}" if quantity else "no imbalance"


def _state(listing: Depth | Instrument) -> list[str]:
    """Whatever sets it apart from continuous trading."""
    until = f" until {moment(listing.call_ends_at)}" if listing.call_ends_at else ""
    phase = [] if listing.phase == Phase.CONTINUOUS else [_PHASES[listing.phase] + until]
    return [*phase, "halted"] if listing.halted else phase


def _band(instrument: Instrument) -> str:
    if instrument.scale.to_price(instrument.max_price) < _UNBOUNDED_PRICE:
        return f"{_text(instrument.min_price)} to {_text(instrument.max_price)}"
    return (
        f"from {_text(instrument.min_price)}" if instrument.min_price > instrument.tick else "none"
    )


def _cells(level: Level | None) -> tuple[object, ...]:
    return (level.order_count, level.quantity, level.price) if level else ("", "", "")


def _text(value: object) -> str:
    """A small Decimal would otherwise have an exponent."""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _side(side: Side) -> str:
    return side.name.lower()


def _listing(listing_id: int, names: Names) -> str:
    name = names.get(listing_id, str(listing_id))
    return f"#{name}" if name == str(listing_id) else printable(name)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], if_empty: str) -> str:
    cells = [[printable(_text(cell)) for cell in row] for row in rows]
    if not cells:
        return if_empty
    lines = [header, *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)
