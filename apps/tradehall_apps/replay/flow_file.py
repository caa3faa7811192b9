"""Tells a flow CSV from a LOBSTER message file, and turns the cells of either into rows."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import TypeVar

from tradehall_apps.formats.head import looks_like_data
from tradehall_apps.formats.header import Column, Header, Layout
from tradehall_apps.formats.header import Row as TextRow
from tradehall_apps.formats.misreads import OneInstrument, SplitNumbers, note_swapped_columns
from tradehall_apps.formats.numbers import is_number
from tradehall_apps.formats.text import TextFile
from tradehall_apps.history.lobster_prices import LEAST_LIKELY_PRICE, find_price_scale
from tradehall_apps.load.flow import Action, FlowRow
from tradehall_apps.replay.rows import EXECUTION_IDS, BadRow, Event, LobsterRow, Row
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_units
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_server.errors import UserError

K = TypeVar("K")
T = TypeVar("T")

MAX_COMPLAINTS = 100

_ORDER_ID = Column("order id", ("order no", "order number", "order ref"), ("id", "order"))
_FLOW = (
    Column("action"),
    _ORDER_ID,
    Column("side", (), ("direction",)),
    Column("quantity", ("qty",), ("size",)),
    Column("price", (), ("px",)),
)
_LOBSTER = (
    Column("time", ("timestamp", "seconds")),
    Column("type", ("event type", "event", "message type")),
    _ORDER_ID,
    Column("size", (), ("quantity", "qty", "shares", "volume")),
    Column("price", (), ("px",)),
    Column("direction", ("trade direction",), ("side",)),
)
_ACTIONS: dict[str, Action] = {"new": "new", "ioc": "ioc", "cancel": "cancel", "replace": "replace"}
_SIDES = {"b": "B", "buy": "B", "s": "S", "sell": "S"}
_DIRECTIONS = {1: "B", -1: "S"}
_EVENTS = {event.value: event for event in Event}
_PAST_U64 = 2**64
_UNNAMED_COLUMN = "ignored a column that has no header; if it names instruments, they shared a book"


class BadCellError(Exception):
    def __init__(self, reason: str, cell: str, advice: str = "") -> None:
        super().__init__(f"{reason} {cell[:40]!r}{advice}")
        self.reason = reason


def is_event(cells: list[str]) -> bool:
    """Whether the cells are a row of either format, beyond what a title could be by chance."""
    action, second, third, *_, last = [cell.lower() for cell in cells[: len(_LOBSTER)]] + [""] * (
        4 - len(cells)
    )
    if action in _ACTIONS:
        return is_number(second) and (third in _SIDES or action in ("cancel", "replace"))
    return (
        len(cells) >= len(_LOBSTER)
        and action[:1].isdigit()
        and len(second) == 1
        and last in ("1", "-1")
    )


class ReplayFile:
    def __init__(self, text: TextFile, price_scale: int | None = None) -> None:
        """`price_scale` is what a LOBSTER file's prices are multiplied by. None finds it out."""
        self._text = text
        self._scale = PLAIN
        self._header = self._find_header()
        self._layout = self._header.layout if self._header else self._guess_layout()
        self.format = "flow" if self._layout is _FLOW else "lobster"
        # What is wrong with each of the first bad rows.
        self.complaints: list[str] = []
        self.bad_rows = 0
        self._price: Callable[[str], int] = functools.lru_cache(2**16)(self._read_price)
        self._parse = self._flow_row if self._layout is _FLOW else self._lobster_row
        self._instrument = OneInstrument(text, self._header)
        self._split_numbers = SplitNumbers(text, self._header, self._layout)
        if self._layout is _FLOW and price_scale:
            raise UserError(f"--price-scale is for LOBSTER files, and {text.name} is a flow CSV")
        self._is_scale_given = price_scale is not None
        self._is_in_dollars = (price_scale or find_price_scale(text, self._head_prices())) == 1

    def batches(self, scale: Scale = PLAIN) -> Iterator[Iterator[tuple[int, Row]]]:
        """The rows of each read, with their lines. A batch is empty while a pipe is idle.

        `scale` is that of the instrument that they are for.
        """
        self._scale = scale
        yield from map(self._rows, self._text.batches())
        note_swapped_columns(self._text, self._header, self._layout, self._is_valid)

    def _rows(self, batch: Iterable[TextRow]) -> Iterator[tuple[int, Row]]:
        header, parse, width = self._header, self._parse, len(self._layout)
        is_in_order = not header or header.positions == tuple(range(width))
        for line, _, cells in batch:
            try:
                is_plain = is_in_order and len(cells) == width
                yield line, parse(*(cells if is_plain else self._pick(line, cells)))
            except BadCellError as error:
                self._text.refuse_other_header(line, cells)
                self.bad_rows += 1
                if self.bad_rows <= MAX_COMPLAINTS:
                    self.complaints.append(str(self._text.error(line, str(error))))
                yield line, BadRow(error.reason)

    def _pick(self, line: int, cells: list[str]) -> list[str]:
        """A number just past the last column means that a comma has pushed the others along."""
        self._instrument.check(line, cells)
        width = self._header.width if self._header else len(self._layout)
        surplus = cells[width] if len(cells) > width else ""
        split = self._split_numbers.price(cells) or self._split_numbers.quantity(cells)
        if is_number(surplus) or (split and self._layout is _FLOW):
            raise BadCellError("too many cells", split or surplus, ": has a comma split a number?")
        if surplus and not self._header and _UNNAMED_COLUMN not in self._text.notes:
            self._text.notes.append(_UNNAMED_COLUMN)
        return self._in_order(cells)

    def _in_order(self, cells: list[str]) -> list[str]:
        width = len(self._layout)
        return self._header.pick(cells) if self._header else (cells + [""] * width)[:width]

    def _is_valid(self, _line: int, cells: list[str]) -> bool:
        try:
            self._parse(*cells)
        except BadCellError:
            return False
        return True

    def _head_prices(self) -> list[tuple[int, str]]:
        """The line and the price of each of a LOBSTER file's first orders and executions."""
        if self._layout is _FLOW:
            return []
        rows = ((row.line, self._in_order(row.cells)) for row in self._text.head)
        priced = range(Event.SUBMISSION, Event.CROSS_TRADE)
        return [(line, cells[4]) for line, cells in rows if self._count(cells[1]) in priced]

    def _find_header(self) -> Header | None:
        """The layouts share names, so a file with actions in it is flow whatever else it has."""
        rows = [{cell.lower() for cell in row.cells} for row in self._text.head]
        actions = sum(not row.isdisjoint(_ACTIONS) for row in rows)
        records = sum(looks_like_data(row.cells) for row in self._text.head)
        is_flow = 2 * actions > records or any("action" in row for row in rows)
        return self._text.find_header(*((_FLOW,) if is_flow else (_FLOW, _LOBSTER)))

    def _guess_layout(self) -> Layout:
        text = self._text
        if not text.head:
            raise UserError(f"{text.name} is empty: it has no header and no rows")
        flow, lobster = self._count_rows(0)
        if sum(self._count_rows(1)) > flow + lobster and is_number(text.head[-1].cells[0]):
            flow, lobster = self._count_rows(1)
            text.drop_index(1)
        if not flow and not lobster:
            raise text.error(
                text.head[0].line,
                "neither a flow CSV (action, order_id, side, quantity, price) nor a LOBSTER "
                "message file (time, type, order id, size, price, direction)",
            )
        # A cancel may have just two cells, which is as bare as a title.
        text.skip_titles(unless=lambda cells: cells[0].lower() in _ACTIONS)
        return _FLOW if flow >= lobster else _LOBSTER

    def _count_rows(self, first_column: int) -> tuple[int, int]:
        """How many of the first rows look like flow, and like LOBSTER's, from this column on."""
        rows = [row.cells[first_column:] or [""] for row in self._text.head]
        flow = sum(cells[0].lower() in _ACTIONS for cells in rows)
        return flow, sum(map(self._looks_like_lobster, rows))

    def _looks_like_lobster(self, cells: list[str]) -> bool:
        if len(cells) < len(_LOBSTER) or not all(map(is_number, cells[2:5])):
            return False
        return self._count(cells[1]) in _EVENTS and self._count(cells[5]) in _DIRECTIONS

    def _flow_row(self, name: str, order_id: str, side: str, quantity: str, price: str) -> FlowRow:
        action = _choose(_ACTIONS, name.lower(), "invalid action", name)
        number = self._order_id(order_id, _PAST_U64)
        if action == "cancel":
            return FlowRow(action, number)
        # A replace keeps its order's side, and so need not give it.
        if side or action != "replace":
            side = _choose(_SIDES, side.lower(), "invalid side", side)
        size = self._quantity(quantity, "invalid quantity")
        return FlowRow(action, number, side, size, self._price(price))

    def _lobster_row(
        self, _time: str, kind: str, order_id: str, size: str, price: str, direction: str
    ) -> LobsterRow:
        """Only the cells that the type uses are judged: a halt's price, for one, can be -1."""
        event = _choose(_EVENTS, self._count(kind), "invalid type", kind)
        if event > Event.EXECUTION:
            return LobsterRow(event)
        number = self._order_id(order_id, EXECUTION_IDS)
        if event == Event.DELETION:
            return LobsterRow(event, number)
        shares = self._quantity(size, "invalid size")
        if event == Event.REDUCTION:
            return LobsterRow(event, number, shares)
        side = _choose(_DIRECTIONS, self._count(direction), "invalid direction", direction)
        if self._is_in_dollars:
            return LobsterRow(event, number, shares, self._price(price), side)
        finer = 10 ** (self._scale.price_decimals - PRICE_DECIMALS)
        scaled = self._whole(price, "invalid price", _PAST_U64 // finer)
        if not (price.isdecimal() or self._is_scale_given) and scaled < LEAST_LIKELY_PRICE:
            raise BadCellError("invalid price", price, ": dollars, among prices times 10,000?")
        return LobsterRow(event, number, shares, scaled * finer, side)

    def _order_id(self, cell: str, past: int) -> int:
        if "E" in cell or "e" in cell:
            value = self._text.number(cell, 0, whole=True)
            if value is not None and int(value.as_tuple().exponent) > 0:
                raise BadCellError("invalid order id", cell, ": its last digits are lost")
        return self._whole(cell, "invalid order id", past)

    def _whole(self, cell: str, reason: str, past: int = _PAST_U64) -> int:
        value = self._count(cell)
        if value is None or not 0 <= value < past:
            is_fraction = value is None and is_number(cell)
            raise BadCellError(reason, cell, ": it must be a whole number" if is_fraction else "")
        return value

    def _count(self, cell: str) -> int | None:
        if cell.removeprefix("-").isdecimal() and cell.isascii() and len(cell) <= 20:
            return int(cell)
        value = self._text.number(cell.replace("\N{MINUS SIGN}", "-"), 0, whole=True)
        return int(value) if value is not None and value == int(value) else None

    def _quantity(self, cell: str, reason: str) -> int:
        if decimals := self._scale.quantity_decimals:
            return self._units(cell, reason, "quantity", decimals)
        return self._whole(cell, reason)

    def _read_price(self, cell: str) -> int:
        return self._units(cell, "invalid price", "price", self._scale.price_decimals)

    def _units(self, cell: str, reason: str, name: str, decimals: int) -> int:
        most = "four decimals" if decimals == PRICE_DECIMALS else f"{decimals} decimals"
        try:
            value = self._text.number(cell, 0)
            return to_units(Decimal("NaN") if value is None else value, decimals, name)
        except UserError:
            advice = ": write it with four decimals and no thousands mark"
            raise BadCellError(f"ambiguous {name}", cell, advice) from None
        except ValueError:
            advice = (
                f": it has too many digits; a {name} may have {most}" if is_number(cell) else ""
            )
            raise BadCellError(reason, cell, advice) from None


def _choose(choices: Mapping[K, T], key: K | None, reason: str, cell: str) -> T:
    if key is None or key not in choices:
        raise BadCellError(reason, cell)
    return choices[key]
