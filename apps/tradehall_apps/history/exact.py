"""Plays a recording with nobody else trading, and writes down the venue's trades and quotes."""

import time
from collections.abc import Callable
from typing import Any

from tradehall_apps.formats.tables import TRADE_COLUMNS, Kind
from tradehall_apps.history.source import Source
from tradehall_protocol.wire.prices import PRICE_DECIMALS
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.ladder import Ladder
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.core.rules import Instrument, Rules
from tradehall_server.engine.state.commands import OpenRecording, PlayRecording, Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.playback.event_queue import EventQueue
from tradehall_server.venue.time.clock import LAST_TIME_NS, VenueClock
from tradehall_server.venue.time.loop_scheduler import LoopScheduler

WriteRow = Callable[..., object]

_TOP_COLUMNS = {
    "time": Kind.TIME,
    "bid": Kind.PRICE,
    "bid_quantity": Kind.COUNT,
    "ask": Kind.PRICE,
    "ask_quantity": Kind.COUNT,
}
_EVENTS_AT_ONCE = 4096


class ExactReplay:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._machine = StateMachine()
        self._listing_ids = {name: number for number, name in enumerate(source.names, 1)}
        # The same for all, since they share the tables' columns.
        decimals = max(source.price_decimals().values(), default=PRICE_DECIMALS)
        self.scale = Instrument(0, "", "", price_decimals=decimals).scale
        instruments = [
            Instrument(number, name, name, price_decimals=decimals)
            for name, number in self._listing_ids.items()
        ]
        rules = Rules(instruments=tuple(instruments), retained_trades=1)
        self._machine.apply(Start(rules), source.start_ns)
        for listing_id in self._listing_ids.values():
            self._machine.apply(OpenRecording(listing_id), source.start_ns)
        self._has_several = len(instruments) > 1
        named = {"instrument": Kind.TEXT} if self._has_several else {}
        self.trade_columns = TRADE_COLUMNS | {"time": Kind.TIME, "side": Kind.TEXT} | named
        self.top_columns = _TOP_COLUMNS | named

    def run(
        self, speed: float | None, write_trade: WriteRow | None, write_top: WriteRow | None
    ) -> None:
        """With no speed, it does not wait for the events' times."""
        machine = self._machine
        if write_trade:
            machine.exchange.matcher.watchers.append(_Tape(write_trade, self._name_cell))
        if write_top:
            machine.recording.on_row = lambda book: write_top(
                machine.exchange.clock.now_ns,
                *_best(book.bids),
                *_best(book.asks),
                *self._name_cell(book),
            )
        decimals = dict.fromkeys(self._listing_ids.values(), self.scale.price_decimals)
        queue = EventQueue(self._source.batches(self._listing_ids, True, decimals))
        clock = VenueClock(LoopScheduler())
        clock.start(self._source.start_ns if speed else LAST_TIME_NS, speed or 0)
        while not queue.is_finished:
            if wait_s := clock.seconds_until(queue.next_ns):
                time.sleep(wait_s)
            else:
                events, time_ns = queue.take(clock.read(), _EVENTS_AT_ONCE)
                machine.apply(PlayRecording(events), time_ns)

    def summary(self) -> dict[str, Any]:
        books = self._machine.exchange.books.values()
        return {
            "format": self._source.format,
            "rows": self._machine.recording.rows,
            "trades": sum(book.trade_count for book in books),
            "volume": sum(book.volume for book in books),
            **self._source.counted_apart,
            "warnings": self._source.warnings,
            "books": [_describe(book) for book in books],
        }

    def _name_cell(self, book: Book) -> tuple[str, ...]:
        return (book.instrument.name,) if self._has_several else ()


class _Tape(Watcher):
    def __init__(self, write: WriteRow, name_cell: Callable[[Book], tuple[str, ...]]) -> None:
        self._write = write
        self._name_cell = name_cell

    def traded(self, book: Book, trade: Trade) -> None:
        """A recording has no incoming orders, so they take the numbers of their trades."""
        named_id = trade.incoming.order_id
        self._write(
            *(named_id, trade.trade_id, trade.quantity, trade.price),
            *(trade.time_ns, chr(trade.incoming_side), *self._name_cell(book)),
        )


def _best(ladder: Ladder) -> tuple[int, int]:
    return (ladder.best.price, ladder.best.quantity) if ladder.best else (0, 0)


def _describe(book: Book) -> dict[str, object]:
    described: dict[str, object] = {
        "instrument": book.instrument.name,
        "trades": book.trade_count,
        "volume": book.volume,
        "orders": book.shown_orders,
    }
    for side, (price, quantity) in (("bid", _best(book.bids)), ("ask", _best(book.asks))):
        described[side] = book.scale.format_price(price) if price else None
        described[f"{side}_quantity"] = quantity
    return described
