"""Turns what was noted during a run into its result, and says where that is doubtful."""

from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from operator import attrgetter

from tradehall_apps.backtest.recorder import (
    MARKOUT_SECONDS,
    Account,
    NotedFill,
    NotedOrder,
    Recorder,
)
from tradehall_apps.backtest.result import Equity, Fill, Order, Quote, Result, Summary
from tradehall_apps.backtest.samples import Sample
from tradehall_apps.history.source import Source
from tradehall_protocol import Reason, Side, Status
from tradehall_protocol.wire.prices import to_text
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_protocol.wire.times import to_datetime
from tradehall_server.core.book.book import Book
from tradehall_server.core.money.amounts import FINE_DECIMALS

_LARGE_SHARE = 0.05
_SIDES = {side.value: side.name.lower() for side in Side}
_REASONS = {each.value: each.name.lower() if each else "" for each in Reason}
_STATUSES = {each.value: each.name.lower() for each in Status} | {
    Status.NEW.value: "open",
    Status.FILL.value: "filled",
}


class _Listing:
    """Its name, and its integers as the plain numbers that a data frame wants."""

    def __init__(self, name: str, scale: Scale, is_pair: bool) -> None:
        self.name = name
        self.scale = scale
        self.is_pair = is_pair
        self._price_unit: int = 10**scale.price_decimals
        self._quantity_unit: int = 10**scale.quantity_decimals

    def price(self, price: float) -> float:
        return price / self._price_unit

    def price_or_none(self, price: int) -> float | None:
        return price / self._price_unit if price else None

    def quantity(self, quantity: int) -> float:
        return quantity if self._quantity_unit == 1 else quantity / self._quantity_unit


class _Listings(dict[int, _Listing]):
    def __init__(self, books: Mapping[int, Book]) -> None:
        for listing_id, book in books.items():
            self[listing_id] = _Listing(book.instrument.name, book.scale, book.is_pair)

    def __missing__(self, listing_id: int) -> _Listing:
        """A refused order may name any."""
        return _Listing(str(listing_id), PLAIN, False)


def result_of(recorder: Recorder, samples: list[Sample], sources: list[Source]) -> Result:
    accounts, listings = recorder.accounts, _Listings(recorder.exchange.books)
    fills = {account: list(_fills(account, listings)) for account in accounts}
    orders = [_order(each, order, listings) for each in accounts for order in each.orders]
    equity, quotes = [], []
    for sample in samples:
        time = to_datetime(sample.time_ns)
        for account, profit in zip(accounts, sample.profits, strict=True):
            equity.append(Equity(time, account.trader.name, profit))
        for listing_id, prices in sample.quotes.items():
            listing = listings[listing_id]
            quotes.append(Quote(time, listing.name, *map(listing.price_or_none, prices)))
    warnings = [f"{source.name}: {warning}" for source in sources for warning in source.warnings]
    for account in accounts:
        warnings += (f"{account.trader.name}: {doubt}" for doubt in _doubts(account, recorder))
    return Result(
        to_datetime(samples[0].time_ns),
        to_datetime(samples[-1].time_ns),
        {each.trader.name: _summary(each, fills[each], listings) for each in accounts},
        warnings,
        sorted((fill for own in fills.values() for fill in own), key=attrgetter("time")),
        sorted(orders, key=attrgetter("time")),
        equity,
        quotes,
    )


def _fills(account: Account, listings: _Listings) -> Iterator[Fill]:
    for fill, position in _with_positions(account):
        listing, sign = listings[fill.listing_id], 1 if fill.side == Side.BUY else -1
        price, fee = listing.price(int(fill.price)), float(listing.scale.amount(fill.fee))
        if listing.is_pair and fill.side == Side.BUY:
            fee *= price  # it was paid in the base asset
        markouts: list[float | None] = [
            listing.price(sign * (doubled - 2 * fill.price) / 2) for doubled in fill.doubled_mids
        ]
        soon, later, last = markouts + [None] * (len(MARKOUT_SECONDS) - len(markouts))
        time, quantity = to_datetime(fill.time_ns), listing.quantity(fill.quantity)
        terms = (fill.order_id, _SIDES[fill.side], quantity, price, fee, fill.is_maker)
        held = listing.quantity(position)
        yield Fill(time, account.trader.name, listing.name, *terms, held, soon, later, last)


def _with_positions(account: Account) -> Iterator[tuple[NotedFill, int]]:
    positions: Counter[int] = Counter()
    for fill in account.fills:
        positions[fill.listing_id] += fill.quantity if fill.side == Side.BUY else -fill.quantity
        yield fill, positions[fill.listing_id]


def _order(account: Account, order: NotedOrder, listings: _Listings) -> Order:
    listing = listings[order.listing_id]
    return Order(
        *(to_datetime(order.time_ns), account.trader.name, listing.name, order.order_id),
        *(_SIDES.get(order.side, ""), listing.quantity(order.quantity)),
        *(listing.price_or_none(order.price), listing.quantity(order.filled)),
        *(_STATUSES[order.status], _REASONS[order.reason]),
        to_datetime(order.ended_ns) if order.status != Status.NEW else None,
    )


def _summary(account: Account, fills: list[Fill], listings: _Listings) -> Summary:
    account.mark()
    positions = account.trader.positions
    largest = dict.fromkeys(positions, 0)
    for fill, position in _with_positions(account):
        largest[fill.listing_id] = max(largest.get(fill.listing_id, 0), abs(position))

    def by_name(sizes: Mapping[int, int]) -> dict[str, int | Decimal]:
        return {listings[key].name: listings[key].scale.quantity(sizes[key]) for key in sizes}

    return Summary(
        orders=account.order_count,
        fills=len(fills),
        volume=sum(by_name(_volumes(account)).values()),
        profit=_money(account.profit()),
        fees=_money(sum(each.fees * each.book.money_per_amount for each in positions.values())),
        max_drawdown=_money(account.max_drawdown),
        inventory=by_name({listing_id: each.net for listing_id, each in positions.items()}),
        max_inventory=by_name(largest),
        maker_share=sum(fill.is_maker for fill in fills) / len(fills) if fills else None,
        markouts={f"{each}s": _mean_markout(fills, each) for each in MARKOUT_SECONDS},
    )


def _volumes(account: Account) -> Counter[int]:
    volumes: Counter[int] = Counter()
    for fill in account.fills:
        volumes[fill.listing_id] += fill.quantity
    return volumes


def _money(money: int) -> Decimal:
    return Decimal(to_text(money, FINE_DECIMALS, 2))


def _mean_markout(fills: list[Fill], seconds: int) -> float | None:
    markout_of = attrgetter(f"markout_{seconds}s")
    known = [fill for fill in fills if markout_of(fill) is not None]
    total: float = sum(markout_of(fill) * fill.quantity for fill in known)
    return float(f"{total / sum(fill.quantity for fill in known):.10g}") if known else None


def _doubts(account: Account, recorder: Recorder) -> Iterator[str]:
    if account.deep_orders:
        yield (
            f"{account.deep_orders:,} of its {account.order_count:,} orders lay deeper than the "
            "recording's levels, where neither the queue nor the trades are known"
        )
    volumes, books = _volumes(account), recorder.exchange.books
    if len({books[listing_id].instrument.quote for listing_id in volumes}) > 1:
        yield "it traded in several currencies, which its profit and fees add up unconverted"
    for listing_id, volume in volumes.items():
        if listing_id in recorder.depths:
            book = books[listing_id]
            if (share := volume / book.volume) > _LARGE_SHARE:
                yield (
                    f"it traded {share:.0%} of the volume in {book.instrument.name}. A real "
                    "market would have reacted to that, and a recorded one cannot"
                )
    if account.refusals:
        [(reason, _)] = Counter(account.refusals).most_common(1)
        yield (
            f"{sum(account.refusals.values()):,} of its {account.order_count:,} orders were "
            f"refused, most often with: {Reason(reason).text}"
        )
