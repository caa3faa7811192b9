"""The rows of LOBSTER's two files. Every row counts in an exact replay, so a bad one ends it."""

import operator
import re
from collections.abc import Iterator
from itertools import pairwise, product

from tradehall_server.apps.history.lobster_market import (
    CROSS_TRADE,
    SUBMISSION,
    TRADING_HALT,
    Depth,
)
from tradehall_server.apps.history.plain_messages import Message, read_plain
from tradehall_server.apps.replay_file import BadCellError, ReplayFile
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.errors import UserError
from tradehall_server.files.numbers import is_number
from tradehall_server.files.source import Block
from tradehall_server.files.text import TextFile

_LAST_SECOND = 100_000
_COLUMNS = 6
_PLAIN_DEPTH = re.compile(r"(?:-?\d{1,18},)++\d{1,18}", re.ASCII)
_NO_PRICE = 9_999_999_999


class MessageFile(ReplayFile):
    def __init__(self, text: TextFile, price_scale: int | None) -> None:
        super().__init__(text, price_scale)
        if self.format != "lobster":
            raise UserError(
                f"{text.name} is a flow CSV, which records no times or trades: "
                "a recorded market is a LOBSTER message file or a DBN file"
            )
        is_in_order = not self._header or self._header.positions == tuple(range(_COLUMNS))
        self._may_be_plain = is_in_order and not self._is_in_dollars

    def messages(self) -> Iterator[list[Message]]:
        """Those of each read, which are in the order of time."""
        last: list[Message] = []
        for block in self._text.blocks():
            plain = read_plain(block.text, block.first_line) if self._may_be_plain else None
            if messages := plain or self._checked_messages(block):
                self._check_times(last + messages)
                last = messages[-1:]
                yield messages
        if not last:
            raise UserError(f"{self._text.name} has no rows")

    def _checked_messages(self, block: Block) -> list[Message]:
        messages = []
        for line, row in enumerate(block.text.split("\n"), block.first_line):
            if any(cells := self._text.split(row)):
                try:
                    messages.append(self._message(line, *self._pick(line, cells)))
                except BadCellError as error:
                    self._text.refuse_other_header(line, cells)
                    if self._header and cells == self._header.row.cells:
                        continue
                    is_short = len(cells) < _COLUMNS
                    cause = f"the row is cut short after {len(cells)} cells" if is_short else error
                    raise self._text.error(line, str(cause)) from None
        return messages

    def _message(
        self, line: int, time: str, kind: str, order_id: str, size: str, price: str, direction: str
    ) -> Message:
        seconds = self._text.number(time, line)
        if seconds is None or not 0 <= seconds < _LAST_SECOND:
            raise BadCellError("invalid time", time, ": it must be seconds after midnight")
        time_ns, event = round(seconds * NS_PER_SECOND), self._count(kind) or 0
        if event == TRADING_HALT:
            state = self._count(price)
            if state not in (-1, 0, 1):
                raise BadCellError("invalid price", price, ": a halt has -1, 0 or 1")
            return line, time_ns, event, 0, 0, state, 0
        if not SUBMISSION <= event <= CROSS_TRADE:
            raise BadCellError("invalid type", kind)
        shares = self._whole(size, "invalid size", MAX_QUANTITY + 1)
        if event == CROSS_TRADE:
            return line, time_ns, event, 0, shares, 0, 0
        # Every type from 1 to 5 has the cells of a submission.
        row = self._lobster_row(time, str(SUBMISSION), order_id, size, price, direction)
        if not shares:
            raise BadCellError("invalid size", size)
        if not 0 < row.price <= MAX_PRICE:
            raise BadCellError("invalid price", price)
        return line, time_ns, event, row.order_id, shares, row.price, 1 if row.side == "B" else -1

    def _check_times(self, messages: list[Message]) -> None:
        times = [message[1] for message in messages]
        if times != sorted(times):
            line = next(later[0] for earlier, later in pairwise(messages) if later[1] < earlier[1])
            raise self._text.error(line, "its time is before that of the row above")


def read_depths(text: TextFile) -> Iterator[tuple[int, Depth]]:
    """Each row of an orderbook file, with its line. A level is ask, size, bid and size."""
    width = 0
    places: list[int] = []
    for line, row, cells in text.rows():
        if not width and sum(map(is_number, cells)) < 2:
            places = _places_by_name(cells) or places
            continue  # a header or a title
        if places and max(places) < len(cells):
            cells = [cells[place] for place in places]
            row = ",".join(cells)
        elif places:
            raise text.error(line, f"the row is cut short after {len(cells)} cells")
        if _PLAIN_DEPTH.fullmatch(row):
            numbers = list(map(int, cells))
        else:
            while len(cells) > 1 and not cells[-1]:
                cells.pop()
            numbers = [_whole(text, line, cell) for cell in cells]
        width = width or len(numbers)
        if width % 4:
            cause = f"{width} columns, and a LOBSTER orderbook file has four for each level"
            raise text.error(line, cause)
        if len(numbers) != width:
            raise text.error(line, f"{len(numbers)} cells, where the rows above have {width}")
        asks, bids = _sizes(numbers[0::4], numbers[1::4]), _sizes(numbers[2::4], numbers[3::4])
        prices, sizes = [*reversed(bids), *asks], [*bids.values(), *asks.values()]
        if not all(map(operator.lt, [0, *prices], prices)):
            raise text.error(line, "the prices are crossed or out of order, so it is no orderbook")
        if sizes and not (
            min(sizes) > 0 and max(sizes) <= MAX_QUANTITY and prices[-1] <= MAX_PRICE
        ):
            raise text.error(line, "a size or a price is out of range")
        yield line, Depth(bids, asks, width // 4)


def _places_by_name(header: list[str]) -> list[int]:
    """Where names such as ask_price_1 and BidSize1 put the columns. Empty, if they do not say."""
    found = []
    for place, name in enumerate(map(str.lower, header)):
        if "ask" in name or "bid" in name:
            level = int("0" + re.sub("[^0-9]", "", name)[:9])
            is_size = re.search("size|sz|vol|qty|quantity", name) is not None
            found.append((level, "bid" in name, is_size, place))
    found.sort()
    kinds = [(is_bid, is_size) for _, is_bid, is_size, _ in found]
    is_whole = kinds == [*product((False, True), repeat=2)] * (len(found) // 4)
    return [place for *_, place in found] if is_whole else []


def _sizes(prices: list[int], sizes: list[int]) -> dict[int, int]:
    by_price = dict(zip(prices, sizes, strict=True))
    if 0 in sizes or abs(prices[-1]) == _NO_PRICE:
        return {price: size for price, size in by_price.items() if size and abs(price) != _NO_PRICE}
    return by_price


def _whole(text: TextFile, line: int, cell: str) -> int:
    value = text.number(cell.replace("\N{MINUS SIGN}", "-"), line, whole=True)
    if value is None or abs(value) > MAX_PRICE or value != int(value):
        advice = "an orderbook file has whole numbers, with prices times 10,000"
        raise text.error(line, f"invalid cell {cell[:40]!r}: {advice}")
    return int(value)
