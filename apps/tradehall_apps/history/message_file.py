"""The rows of a LOBSTER message file. Each counts in an exact replay, so a bad one ends it."""

from collections.abc import Iterator

from tradehall_apps.formats.source import Block
from tradehall_apps.formats.text import TextFile
from tradehall_apps.history.lobster_market import CROSS_TRADE, SUBMISSION, TRADING_HALT
from tradehall_apps.history.plain_messages import Message, first_out_of_turn, read_plain
from tradehall_apps.replay.flow_file import BadCellError, ReplayFile
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.errors import UserError

_LAST_SECOND = 100_000
_COLUMNS = 6


class MessageFile(ReplayFile):
    def __init__(self, text: TextFile, price_scale: int | None) -> None:
        super().__init__(text, price_scale)
        if self.format != "lobster":
            raise UserError(
                f"{text.name} is a flow CSV, which records no times or trades: "
                "a recorded market is a file of LOBSTER's messages, of Databento's or of ITCH"
            )
        is_in_order = not self._header or self._header.positions == tuple(range(_COLUMNS))
        self._may_be_plain = is_in_order and not self._is_in_dollars

    def messages(self) -> Iterator[list[Message]]:
        """Those of each read, which are in the order of time."""
        latest_ns = -1
        for block in self._text.blocks():
            plain = read_plain(block.text, block.first_line) if self._may_be_plain else None
            if messages := plain or self._checked_messages(block):
                if early := first_out_of_turn(messages, latest_ns):
                    raise self._text.error(early.line, "its time is before that of the row above")
                latest_ns = messages[-1].time_ns
                yield messages
        if latest_ns < 0:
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
            return Message(line, time_ns, event, 0, 0, state, 0)
        if not SUBMISSION <= event <= CROSS_TRADE:
            raise BadCellError("invalid type", kind)
        shares = self._whole(size, "invalid size", MAX_QUANTITY + 1)
        if event == CROSS_TRADE:
            return Message(line, time_ns, event, 0, shares, 0, 0)
        # Every type from 1 to 5 has the cells of a submission.
        row = self._lobster_row(time, str(SUBMISSION), order_id, size, price, direction)
        if not shares:
            raise BadCellError("invalid size", size)
        if not 0 < row.price <= MAX_PRICE:
            raise BadCellError("invalid price", price)
        sign = 1 if row.side == "B" else -1
        return Message(line, time_ns, event, row.order_id, shares, row.price, sign)
