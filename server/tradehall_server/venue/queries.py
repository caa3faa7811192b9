"""What a front end may ask of the venue. Each answer is a plain record, of that moment.

An answer may tell of commands that are not yet stored, so send it on only when they are durable.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from tradehall_protocol import MassCancel, Phase, Reason, ScaleRow, Side
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import HIDDEN, SHOWN
from tradehall_server.core.book.trades import Party
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.money.statement import (
    Balance,
    Statement,
    balance_of,
    balances_of,
    ranking,
    statement_of,
)
from tradehall_server.core.rules import Instrument, Limits, Rules, unlisted_instrument
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.engine.market_data.candles import Candle, History
from tradehall_server.engine.market_data.crossing import Indication as Indication
from tradehall_server.engine.market_data.indications import Indications
from tradehall_server.engine.output.scale_rows import scale_rows
from tradehall_server.venue.channel import Channel

_MOST_OWN_ORDERS = 10_000


class Listing(NamedTuple):
    """A price of 0 is none."""

    listing_id: int
    instrument: Instrument
    phase: Phase
    halted: bool
    best_bid: int
    best_ask: int
    last_price: int
    reference_price: int
    call_ends_ns: int  # of a volatility call, or 0
    trade_count: int
    volume: int


class Level(NamedTuple):
    price: int
    quantity: int
    orders: int


class Account(NamedTuple):
    trader_id: int
    name: str
    limits: Limits


class OpenOrder(NamedTuple):
    order_id: int
    instrument: Instrument
    side: Side
    price: int
    quantity: int
    time_in_force: int
    conditions: Conditions | None


class Position(NamedTuple):
    listing_id: int
    net: int
    reference_price: int


class Fill(NamedTuple):
    """One trader's side of a trade."""

    trade_id: int
    listing_id: int
    time_ns: int
    price: int
    quantity: int
    is_busted: bool
    side: int
    order_id: int
    exchange_id: int
    fee: int


class TradeParty(NamedTuple):
    account: str  # empty for a guest
    is_recorded: bool


class Trade(NamedTuple):
    trade_id: int
    listing_id: int
    price: int
    quantity: int
    parties: tuple[TradeParty, TradeParty]  # the incoming order's, and the resting one's


class PublicTrade(NamedTuple):
    trade_id: int
    listing_id: int
    time_ns: int
    price: int
    quantity: int
    taker_side: int
    taker_order_id: int  # the exchange's


class Queries:
    def __init__(self, exchange: Exchange, indications: Indications) -> None:
        self._indications = indications
        self._exchange = exchange

    def rules(self) -> Rules:
        return self._exchange.rules

    def time_ns(self) -> int:
        """Of the last command, or reading of the clock."""
        return self._exchange.clock.now_ns

    def phase(self) -> Phase:
        """Of the whole venue."""
        return Phase(self._exchange.listings.phase)

    def is_matching(self) -> bool:
        """Whether some book is in the middle of a sweep, a cascade of stops or an uncross."""
        return self._exchange.jobs.busy_books > 0

    def scale_rows(self) -> list[ScaleRow]:
        return scale_rows(self._exchange)

    def listings(self) -> list[Listing]:
        return [listing_of(book) for book in self._exchange.books.values() if book.listed]

    def instruments(self) -> Iterator[Instrument]:
        """Of the same listings, and far cheaper. Use it up within the turn."""
        return (book.instrument for book in self._exchange.books.values() if book.listed)

    def listing(self, listing_id: int) -> Listing | None:
        """It also finds one that an open venue has yet to open."""
        book = self._exchange.listings.find(listing_id)
        return listing_of(book) if book else None

    def why_no_listing(self, listing_id: int) -> Reason:
        return Reason(self._exchange.listings.why_none(listing_id))

    def levels(self, listing: Listing, side: Side, most: int) -> list[Level]:
        """What is shown, the best first."""
        levels = islice(self._book(listing).ladder(side).levels(), most)
        return [Level(each.price, each.quantity, each.count) for each in levels]

    def indication(self, listing: Listing) -> Indication:
        return self._indications.of(self._book(listing))

    def history(self, listing: Listing, interval_s: int) -> History:
        return History(self._exchange.matcher.trades, self._book(listing), interval_s)

    def catch_up(self, listing: Listing, history: History) -> list[Candle] | None:
        """The candles that have changed. None if a bust has spoilt this history."""
        return history.catch_up(self._book(listing))

    def instrument(self, listing_id: int) -> Instrument | None:
        book = self._exchange.listings.find(listing_id)
        return book.instrument if book else None

    def described(self, listing_id: int) -> Instrument:
        """For writing a listing's numbers, even if it is delisted or unknown."""
        book = self._exchange.books.get(listing_id)
        return book.instrument if book else unlisted_instrument(listing_id)

    def name_of(self, listing_id: int) -> str | None:
        """Of a delisted instrument too."""
        book = self._exchange.books.get(listing_id)
        return book.instrument.name if book else None

    def statement(self, channel: Channel) -> Statement:
        return statement_of(self._exchange, channel.trader)

    def balances(self, channel: Channel) -> list[Balance]:
        return balances_of(self._exchange, channel.trader)

    def balance(self, channel: Channel, asset: str) -> Balance:
        return balance_of(self._exchange, channel.trader, asset)

    def is_blocked(self, channel: Channel) -> bool:
        """By itself, or with one of its groups."""
        return channel.trader.blocked or any(owner.blocked for owner in channel.trader.owners)

    def has_accounts(self) -> bool:
        return bool(self._exchange.accounts)

    def account_names(self) -> Collection[str]:
        """With those that have been removed."""
        return self._exchange.accounts.keys()

    def account(self, name: str) -> Account | None:
        trader = self._exchange.accounts.get(name)
        return None if trader is None else Account(trader.trader_id, name, trader.limits)

    def ranking(self, names: Iterable[str]) -> list[tuple[Account, Statement]]:
        """The greatest equity first. Equals keep the order in which they are given."""
        ranked = ranking(self._exchange, (self._exchange.accounts[name] for name in names))
        return [(Account(each.trader_id, each.name, each.limits), money) for each, money in ranked]

    def open_order(self, channel: Channel, order_id: int) -> OpenOrder | None:
        order = channel.trader.orders.get(order_id)
        if order is None:
            return None
        instrument = order.position.book.instrument
        conditions = order.conditions.copy() if order.conditions else None
        terms = (order.price, order.quantity, order.time_in_force, conditions)
        return OpenOrder(order_id, instrument, Side(order.side), *terms)

    def position(self, channel: Channel, listing_id: int) -> Position:
        position = channel.trader.positions.get(listing_id)
        if position is None:
            return Position(listing_id, 0, 0)
        return Position(listing_id, position.net, position.book.reference_price())

    def held_listing_ids(self, channel: Channel) -> list[int]:
        """Those in which the trader is long or short."""
        return [listing_id for listing_id, each in channel.trader.positions.items() if each.net]

    def open_quantity(self, channel: Channel, listing_id: int) -> int:
        """Of both sides together."""
        position = channel.trader.positions.get(listing_id)
        return position.open_buy + position.open_sell if position else 0

    def own_levels(self, channel: Channel, listing_id: int, side: Side) -> dict[int, int]:
        """By price, the trader's quantity in the book, hidden or not, of its newest orders."""
        totals: dict[int, int] = {}
        for order in channel.trader.orders.newest(_MOST_OWN_ORDERS):
            level = order.level
            is_in_book = level is not None and level.place in (SHOWN, HIDDEN)
            if is_in_book and order.side == side and order.position.book.listing_id == listing_id:
                totals[order.price] = totals.get(order.price, 0) + order.quantity
        return totals

    def latest_breach(self) -> Figures | None:
        """The figures of the request that has just been refused."""
        return self._exchange.reporter.latest_breach

    def count_covered(self, channel: Channel, request: MassCancel) -> int:
        """The orders that this would cancel. It looks at each of the trader's."""
        listings = None if request.all_listings else frozenset([request.listing_id])
        bulk = BulkCancel(Reason.NONE, listings, request.side, False)
        return sum(map(bulk.covers, channel.trader.orders.values()))

    def last_exchange_order_id(self) -> int:
        return self._exchange.last_exchange_id

    def first_trade_id(self) -> int:
        """Of the oldest that is still held."""
        return self._exchange.matcher.trades.first_id()

    def fills_in(self, channel: Channel, trade_id: int) -> list[Fill]:
        """The trader's own sides of a trade, if that is still held."""
        trade = self._exchange.matcher.trades.find(trade_id)
        if trade is None:
            return []
        side = trade.incoming_side
        return [
            Fill(
                *(trade_id, trade.listing_id, trade.time_ns, trade.price, trade.quantity),
                *(trade.busted, own_side, party.order_id, party.exchange_id, party.fee),
            )
            for party, own_side in ((trade.incoming, side), (trade.resting, other_side(side)))
            if party.trader_id == channel.trader.trader_id
        ]

    def last_trade_id(self) -> int:
        return self._exchange.matcher.trades.last_id

    def trades_after(self, trade_id: int) -> list[Trade]:
        """Those that are still held, oldest first."""
        return [
            Trade(
                *(each.trade_id, each.listing_id, each.price, each.quantity),
                (self._party(each.incoming), self._party(each.resting)),
            )
            for each in self._exchange.matcher.trades.after(trade_id)
        ]

    def public_trades(self, after_id: int, most: int) -> tuple[list[PublicTrade], int]:
        """Of the next so many that are held, those that stand, and the id to go on from."""
        trades = self._exchange.matcher.trades
        first_id = max(after_id + 1, trades.first_id())
        last_id = min(trades.last_id, first_id + most - 1)
        held = filter(None, map(trades.find, range(first_id, last_id + 1)))
        return [
            PublicTrade(
                *(each.trade_id, each.listing_id, each.time_ns, each.price, each.quantity),
                *(each.incoming_side, each.incoming.exchange_id),
            )
            for each in held
            if not each.busted
        ], last_id

    def _book(self, listing: Listing) -> Book:
        """Of a listing that was found in this turn."""
        book = self._exchange.listings.find(listing.listing_id)
        assert book is not None
        return book

    def _party(self, party: Party) -> TradeParty:
        trader = self._exchange.traders.get(party.trader_id)
        return TradeParty(trader.name, is_recorded(trader)) if trader else TradeParty("", False)


def listing_of(book: Book) -> Listing:
    return Listing(
        book.listing_id,
        book.instrument,
        Phase(book.phase),
        book.halted,
        book.bids.best_price(),
        book.asks.best_price(),
        book.last_price,
        book.reference_price(),
        book.call_ends_ns,
        book.trade_count,
        book.volume,
    )
