# mypyc: compile
"""What LOBSTER's messages do to the recorded book, with or without their orderbook file."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_apps.history.book import (
    MAX_OPEN_ORDERS,
    UNNAMED_IDS,
    RecordedBook,
    RecordedOrder,
    RecordedSide,
    RowError,
)
from tradehall_apps.history.depth import Depth, Quotes
from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.plain_messages import Message
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.simulation.recorded_events import EXECUTE_UNSEEN

SUBMISSION: Final = 1
REDUCTION: Final = 2
DELETION: Final = 3
EXECUTION: Final = 4
HIDDEN_EXECUTION: Final = 5
CROSS_TRADE: Final = 6
TRADING_HALT: Final = 7
# The price of a type 7 row. The third, 0, lets quotes in while the halt goes on.
HALTED: Final = -1
RESUMED: Final = 1


@final
class LookAhead:
    """Finds the orders that are executed or cancelled but never added, and how large they were."""

    def __init__(self) -> None:
        self.orders: dict[int, RecordedOrder] = {}
        self._added: dict[int, int] = {}  # open sizes

    def see(self, messages: list[Message]) -> None:
        added = self._added
        for message in messages:
            kind, order_id, size = message.kind, message.order_id, message.size
            if kind == SUBMISSION:
                added[order_id] = size
            elif kind > EXECUTION:
                continue
            elif (open_size := added.get(order_id)) is not None:
                if open_size > size and kind != DELETION:
                    added[order_id] = open_size - size
                else:
                    del added[order_id]
            elif order_id in self.orders:
                order = self.orders[order_id]
                order.size = min(order.size + size, MAX_QUANTITY)
            else:
                side = _side(message.direction)
                self.orders[order_id] = RecordedOrder(order_id, side, message.price, size)
        if max(len(added), len(self.orders)) > MAX_OPEN_ORDERS:
            raise RowError(f"a recorded book may hold {MAX_OPEN_ORDERS:,} orders")

    def opening_orders(self) -> list[RecordedOrder]:
        """Oldest first. One that would cross an order which is mentioned sooner came later."""
        sides = {BUY: RecordedSide(BUY), SELL: RecordedSide(SELL)}
        kept: dict[int, RecordedOrder] = {}
        for order in self.orders.values():
            if not sides[SELL if order.side == BUY else BUY].reaches(order.price):
                sides[order.side].join(order)
                kept[order.order_id] = order
        return [kept[order_id] for order_id in sorted(kept)]


@final
class LobsterMarket:
    def __init__(self, listing_id: int, writer: EventWriter, midnight_ns: int) -> None:
        self.book = RecordedBook(listing_id, writer)
        self.line = 0
        self.hidden_trades = 0
        self.hidden_volume = 0
        self.cross_trades = 0
        self.cross_volume = 0
        self.crossed_rows = 0
        self.first_crossed_line = 0
        self._writer = writer
        self._midnight_ns = midnight_ns
        self._depth: Depth | None = None  # the latest row of the orderbook file
        self._has_depths = False

    def play(self, messages: list[Message], depths: list[Depth] | None) -> bool:
        """False once a row is too late."""
        writer, listing_id = self._writer, self.book.listing_id
        for index, message in enumerate(messages):
            self.line = message.line
            kind, price, size = message.kind, message.price, message.size
            side = _side(message.direction)
            depth = None if depths is None else depths[index]
            if depth is not None:
                self._check_depth(depth, kind, side, price, size)
            time_ns = self._midnight_ns + message.time_ns
            swept_side = side if kind == EXECUTION else 0
            if kind in (EXECUTION, HIDDEN_EXECUTION):
                writer.go_on_with_sweep(listing_id, time_ns, swept_side)
            elif kind == SUBMISSION:  # it may be what is left of the incoming order
                writer.go_on_with_sweep(listing_id, time_ns, _side(-message.direction))
            else:
                writer.end_sweep()
            if not writer.begin_row(time_ns):
                return False
            if kind == SUBMISSION and (depth is None or not depth.is_crossed):
                self.book.remove_crossed_by(side, price)
            self._apply(kind, message.order_id, side, price, size)
            if depth is not None:
                self._make_good(depth)
            if kind in (EXECUTION, HIDDEN_EXECUTION):
                writer.end_execution(listing_id, True, swept_side)
            else:
                writer.end_row(listing_id, True)
        return True

    def open_with(self, depth: Depth, first: Message) -> None:
        """The orderbook file's first row is the book after the first message, so undo that."""
        self._has_depths = True
        change = -first.size if first.kind == SUBMISSION else first.size
        for side in (self.book.bids, self.book.asks):
            quotes = depth.side(side.side)
            sizes = {int(quotes.price(at)): int(quotes.size(at)) for at in range(quotes.count)}
            if first.kind <= EXECUTION and side.side == _side(first.direction):
                sizes[first.price] = sizes.get(first.price, 0) + change
            for price, size in sizes.items():
                self._add_unseen(side, price, size)

    def _apply(self, kind: int, order_id: int, side: int, price: int, size: int) -> None:
        book = self.book
        if kind == SUBMISSION:
            book.add(order_id, side, price, size)
        elif kind <= DELETION:
            order = book.orders.get(order_id)
            if order is not None:
                book.resize(order, 0 if kind == DELETION else order.size - size)
        elif kind == EXECUTION:
            book.set_halted(False)
            order = book.orders.get(order_id) or self._stand_in(side, price, size)
            if order is None:
                book.execute_unseen(EXECUTE_UNSEEN, side, price, size, order_id)
            else:
                book.execute(order, price, size, order_id)
        elif kind == TRADING_HALT:
            if price in (HALTED, RESUMED):
                book.set_halted(price == HALTED)
        elif self._writer.has_opened and kind == HIDDEN_EXECUTION:
            self.hidden_trades += 1
            self.hidden_volume += size
            book.execute_hidden(False, side, price, size, order_id)
        elif self._writer.has_opened:
            self.cross_trades += 1
            self.cross_volume += size

    def _stand_in(self, side: int, price: int, size: int) -> RecordedOrder | None:
        """The order that holds the size of one which the messages never added."""
        orders = self.book.side(side).orders_at(price) if self._has_depths else []
        large = [order for order in orders if order.size >= size]
        likeliest = [order for order in large if order.order_id > UNNAMED_IDS] or large or orders
        return likeliest[0] if likeliest else None

    def _check_depth(self, depth: Depth, kind: int, side: int, price: int, size: int) -> None:
        """The row must show its message's change, if that is within the recorded depth."""
        if kind > EXECUTION or not depth.side(side).shows(price):
            return
        before = 0 if self._depth is None else int(self._depth.side(side).size_at(price))
        after = int(depth.side(side).size_at(price))
        if kind == SUBMISSION:
            is_shown = after >= size and after > before
        elif self._depth is None or not self._depth.side(side).shows(price):
            is_shown = True
        else:
            is_shown = after < before
        if not is_shown:
            raise RowError(
                f"the orderbook file does not match: this row "
                f"{'adds' if kind == SUBMISSION else 'takes away'} {size:,} at {price}, where the "
                f"size there goes from {before:,} to {after:,}"
            )

    def _make_good(self, depth: Depth) -> None:
        """Levels beyond the recorded depth stay, so that queues survive a spell out of sight."""
        self._depth = depth
        has_all_bids = self._cut_to(self.book.bids, depth.bids)
        has_all_asks = self._cut_to(self.book.asks, depth.asks)
        if not has_all_bids:
            self._fill_to(self.book.bids, depth.bids)
        if not has_all_asks:
            self._fill_to(self.book.asks, depth.asks)
        if depth.is_crossed:
            self.crossed_rows += 1
            self.first_crossed_line = self.first_crossed_line or self.line
        if depth.is_crossed or self.book.is_in_call:
            self.book.call_while_crossed()

    def _cut_to(self, side: RecordedSide, quotes: Quotes) -> bool:
        """Walks down both at once. Returns whether the side has all the size that is quoted."""
        at: i64 = 0
        covered: i64 = 0
        for index in range(len(side.levels) - 1, -1, -1):
            level = side.levels[index]
            while at < quotes.count and quotes.rank(at) > level.rank:
                at += 1
            if at == quotes.count and quotes.is_full:
                break
            quoted = 0
            if at < quotes.count and quotes.rank(at) == level.rank:
                quoted = int(quotes.size(at))
                if level.size >= quoted:
                    covered += 1
                at += 1
            if level.size > quoted:
                self._cut(list(level.orders.values()), level.size - quoted)
        return covered == quotes.count

    def _fill_to(self, side: RecordedSide, quotes: Quotes) -> None:
        for at in range(quotes.count):
            self._add_unseen(side, quotes.price(at), quotes.size(at))

    def _add_unseen(self, side: RecordedSide, price: int, size: int) -> None:
        lacking = size - side.size_at(price)
        if lacking > 0:
            self.book.add_unnamed(side.side, price, lacking)

    def _cut(self, orders: list[RecordedOrder], surplus: int) -> None:
        """Unnamed size goes first, and the back of the queue before the front."""
        named = [order for order in orders if order.order_id < UNNAMED_IDS]
        in_turn = named + [order for order in orders if order.order_id > UNNAMED_IDS]
        while surplus > 0:
            order = in_turn.pop()
            cut = min(surplus, order.size)
            self.book.resize(order, order.size - cut)
            surplus -= cut


def _side(direction: int) -> int:
    return BUY if direction == 1 else SELL
