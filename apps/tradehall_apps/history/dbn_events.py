# mypyc: compile
"""Checks Databento's records, and groups them into the events after which a book is whole.

An event ends at a record with F_LAST, unless the next goes on with its execution or its snapshot:
some feeds put that flag on every record. So an event is ended only when the next record is known.
"""

from collections.abc import Sequence
from typing import Any, Final, final

from tradehall_apps.history.book import MAX_OPEN_ORDERS, RowError
from tradehall_apps.history.dbn_market import (
    F_LAST,
    F_MAYBE_BAD_BOOK,
    F_MBP,
    F_SNAPSHOT,
    F_TOB,
    FILE_DECIMALS,
    DbnMarket,
)
from tradehall_apps.history.event_writer import EventWriter
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.venue.time.clock import LAST_TIME_NS

NO_PRICE: Final = 0x7FFF_FFFF_FFFF_FFFF
_SIDES: Final = {"B": BUY, "A": SELL, "N": 0}
_OTHER_SIDES: Final = {BUY: SELL, SELL: BUY, 0: 0}
_ACTIONS: Final = frozenset("ACMRTFN")


@final
class DbnEvents:
    def __init__(self, writer: EventWriter, markets: list[DbnMarket], start_ns: int) -> None:
        self.number = 0  # of the record in hand
        self.gaps = 0
        self.first_gap = 0
        self._writer = writer
        self._markets = markets
        self._time_ns = start_ns
        self._has_begun = False  # whether any record so far was live
        self._records_in_event = 0
        self._market: DbnMarket | None = None  # the latest record's
        self._ending: Any = None  # that record, if it has F_LAST

    def play(
        self, numbers: Sequence[int], markets: list[DbnMarket | None], records: list[Any]
    ) -> bool:
        """False once an event is too late. A record with no market is passed over."""
        for index, market in enumerate(markets):
            if market is not None:
                self.number = numbers[index]
                if not self._play(market, records[index]):
                    return False
        return True

    def end_file(self) -> None:
        market, writer = self._market, self._writer
        if market is not None and self._ending is not None:
            self._end_event(market)
        writer.end_sweep()
        unfinished = [each for each in self._markets if each.is_restating and each is not market]
        if market is not None and (
            self._records_in_event > 0 or not writer.has_opened or market.is_restating
        ):
            unfinished.append(market)
        for each in unfinished:
            if writer.begin_row(self._time_ns):
                each.end_event()
                writer.end_row(each.book.listing_id, False)

    def _play(self, market: DbnMarket, record: Any) -> bool:
        writer, action, side = self._writer, str(record.action), _SIDES.get(str(record.side), -1)
        flags: int = int(record.flags)
        is_last, is_snapshot = flags & F_LAST != 0, flags & F_SNAPSHOT != 0
        goes_on = False
        if self._ending is not None and self._market is not None:
            goes_on = market is self._market and self._goes_on(market, action, record)
            if not goes_on:
                self._end_event(self._market)
        self._market, self._ending = market, None
        if not goes_on:
            self._time_ns = writer.time_ns = max(self._time_ns, self._due_ns(record, is_snapshot))
        if self._records_in_event == 0 and not goes_on:
            if action in "TA" and side >= 0 and not is_snapshot:
                writer.go_on_with_sweep(market.book.listing_id, self._time_ns, _OTHER_SIDES[side])
            else:
                writer.end_sweep()
            if (is_last or not is_snapshot) and not writer.begin_row(self._time_ns):
                return False
        self._records_in_event = 0 if is_last or is_snapshot else self._records_in_event + 1
        if self._records_in_event > MAX_OPEN_ORDERS:
            raise RowError("no record has the flag that ends an event")
        if flags & F_MAYBE_BAD_BOOK:
            self.gaps += 1
            self.first_gap = self.first_gap or self.number
        _apply(market, record, action, side, 0 if writer.is_first_reading else flags)
        if is_last:
            self._ending = record
        return True

    def _due_ns(self, record: Any, is_snapshot: bool) -> int:
        """A later snapshot holds from when it was taken, and not from its orders' own times."""
        if not is_snapshot:
            self._has_begun = self._has_begun or str(record.action) != "R"
        elif self._has_begun and not self._writer.is_first_reading:
            taken_ns: int = record.ts_recv
            if taken_ns < LAST_TIME_NS:
                return taken_ns
        return time_of(record)

    def _goes_on(self, market: DbnMarket, action: str, record: Any) -> bool:
        if not market.is_in_event or self._writer.is_first_reading:
            return False
        if market.is_restating:
            return action == "A" and record.flags & F_SNAPSHOT != 0
        before = self._ending
        if record.sequence != before.sequence:
            return False
        is_one_message = record.sequence != 0 or record.ts_event == before.ts_event
        return is_one_message and market.awaits(action, record.order_id)

    def _end_event(self, market: DbnMarket) -> None:
        has_traded, is_alone = market.has_traded, len(self._markets) == 1
        market.end_event()
        if has_traded:
            self._writer.end_execution(market.book.listing_id, is_alone, market.swept_side)
        else:
            self._writer.end_row(market.book.listing_id, is_alone)


def time_of(record: Any) -> int:
    """The exchange's time, or else the time of capture."""
    time_ns: int = record.ts_event
    return time_ns if time_ns < LAST_TIME_NS else min(int(record.ts_recv), LAST_TIME_NS)


def _apply(market: DbnMarket, record: Any, action: str, side: int, flags: int) -> None:
    size: int = record.size
    fine_price: int = record.price
    if action not in _ACTIONS or side < 0:
        raise RowError(f"invalid action {action!r} or side {str(record.side)!r}")
    is_level = flags & (F_TOB | F_MBP) != 0 and action in "ACM"
    if is_level and flags & F_TOB and (fine_price == NO_PRICE or size == 0):
        market.apply("A", 0, side, 0, 0, flags)
        return
    if size > MAX_QUANTITY and action not in "RN":
        raise RowError(f"the size {size:,} is over {MAX_QUANTITY:,}")
    price = fine_price // market.price_step
    if (is_level or action in "AMT") and (
        fine_price % market.price_step != 0 or not 0 < price <= MAX_PRICE
    ):
        if fine_price == NO_PRICE:
            raise RowError(f"the action {action} has no price")
        raise RowError(
            f"the price {to_text(fine_price, FILE_DECIMALS)} is not one above 0 and up to "
            f"{to_text(MAX_PRICE, market.price_decimals)} with at most {market.price_decimals} "
            "decimals, as the venue needs; choose another instrument of the file"
        )
    market.apply(action, record.order_id, side, price, size, flags)
