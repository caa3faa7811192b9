# mypyc: compile
"""What is remembered of one order.

These are hidden from the garbage collector. An order's entry and its end are fields of its record,
and not events.
"""

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr, u8, u16

from tradehall_protocol.wire.codes import BINARY_PORT, ORDER_OPEN, ORDER_WAITING, VENUE_PORT
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.scale import Scale
from tradehall_protocol.wire.terms import Conditions, OrderTerms

if TYPE_CHECKING:
    from tradehall_server.core.records.index import IndexPage

LOST_EVENT: Final = -1  # as a `last_event`: one that is forgotten, and whose number is not known
MAX_CLIENT_ID_LENGTH: Final = 64  # a longer one is remembered, and looked for, by its start


@final
@mypyc_attr(acyclic=True)
class Origin:
    """What a request's frame does not say: its port, and the id that its sender gave it there."""

    def __init__(
        self, port: i64, client_id: str = "", stop_client_id: str = "", profit_client_id: str = ""
    ) -> None:
        self.port: Final = port
        self.client_id: Final = client_id[:MAX_CLIENT_ID_LENGTH]
        # Of a stop leg or a stop exit, and of a bracket's other exit.
        self.stop_client_id: Final = stop_client_id[:MAX_CLIENT_ID_LENGTH]
        self.profit_client_id: Final = profit_client_id[:MAX_CLIENT_ID_LENGTH]


BINARY_ORIGIN: Final = Origin(BINARY_PORT)
VENUE_ORIGIN: Final = Origin(VENUE_PORT)


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class OrderRecord:
    def __init__(
        self,
        number: i64,
        exchange_id: i64,
        terms: OrderTerms,
        scale: Scale,
        time_ns: i64,
        origin: Origin,
    ) -> None:
        self.number: Final = number  # the venue's records are numbered in order of entry
        # A refused order has none. It bears the last that was given out, so that they still rise.
        self.exchange_id: Final = exchange_id
        self.origin: Final = origin
        self.latest_client_id = origin.client_id  # a change may bring a new one
        self.order_id: Final = terms.order_id
        self.listing_id: Final = terms.listing_id
        self.scale: Final = scale  # the listing's may change once the order has ended
        self.entered_ns: Final = time_ns
        self.ended_ns: i64 = 0
        self.asked_price: Final = terms.price
        self.asked_quantity: Final = terms.quantity
        self.price = terms.price
        self.total_quantity = terms.quantity
        self.open_quantity = terms.quantity  # once it has ended, what was open until then
        self.filled: i64 = 0
        self.busted: i64 = 0  # a quantity, which `filled` no longer counts
        self.value: int = 0  # each fill's price times its quantity
        self.fees: int = 0
        self.side = u8(terms.side)
        self.order_type = u8(terms.order_type)
        self.time_in_force = u8(terms.time_in_force)
        self.self_trade = u8(terms.self_trade)
        self.state = u8(ORDER_OPEN)
        self.reason = u16(0)
        self.figures: Figures | None = None  # of the limit that refused or ended it
        self.conditions: Conditions | None = None  # as they were asked for
        self.stop_price: i64 = 0
        self.last_event: i64 = 0  # its number in the trader's log
        # Its place in the trader's index.
        self.page: IndexPage | None = None
        self.slot: i64 = 0
        conditions = terms.conditions
        if conditions is not None and not conditions.asks_nothing():
            self.conditions = conditions.copy()
            self.stop_price = conditions.stop_price
            if conditions.is_stop() or conditions.is_dormant:
                self.state = u8(ORDER_WAITING)

    def is_open(self) -> bool:
        return i64(self.state) <= ORDER_WAITING

    def codes(self) -> i64:
        """Its small fields, in the low 56 bits. Snapshots store these."""
        codes = i64(self.side) | i64(self.order_type) << 8 | i64(self.time_in_force) << 16
        return codes | i64(self.self_trade) << 24 | i64(self.state) << 32 | i64(self.reason) << 40

    def set_codes(self, codes: i64) -> None:
        self.side = u8(codes & 0xFF)
        self.order_type = u8(codes >> 8 & 0xFF)
        self.time_in_force = u8(codes >> 16 & 0xFF)
        self.self_trade = u8(codes >> 24 & 0xFF)
        self.state = u8(codes >> 32 & 0xFF)
        self.reason = u16(codes >> 40 & 0xFFFF)


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Event:
    """A fill, bust, change or refused change. `status` and `reason` are those of its report."""

    def __init__(
        self, record: OrderRecord, time_ns: i64, status: i64, price: i64, quantity: i64, leaves: i64
    ) -> None:
        self.record: Final = record
        self.time_ns: Final = time_ns
        self.price: Final = price
        self.quantity: Final = quantity
        self.leaves: Final = leaves
        self.status = u8(status)
        # Of a fill or a bust.
        self.liquidity = u8(0)
        self.is_busted = False
        self.trade_id: i64 = 0
        self.fee: int = 0
        # Of a change, or a refused one.
        self.reason = u16(0)
        self.stop_price: i64 = 0
        self.origin: Origin | None = None
        self.figures: Figures | None = None

    def codes(self) -> i64:
        """As a record's, in the low 32 bits."""
        return i64(self.status) | i64(self.liquidity) << 8 | i64(self.reason) << 16

    def set_codes(self, codes: i64) -> None:
        self.status = u8(codes & 0xFF)
        self.liquidity = u8(codes >> 8 & 0xFF)
        self.reason = u16(codes >> 16 & 0xFFFF)
