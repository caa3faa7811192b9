# mypyc: compile
"""An order's record as front ends get it: plain values of one moment, in the core's integers."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final, NamedTuple

from tradehall_protocol import OrderState, Port, Scale, Status
from tradehall_protocol.wire.codes import ORDER_CANCELLED, ORDER_REJECTED
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.records import average_price
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.order_ids import usual_port_of
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import LOST_EVENT, Event, OrderRecord, Origin

MAX_STORY_EVENTS: Final = 500  # of one order, in one answer

_PLAIN: Final = Conditions()
_U64: Final = 2**64  # a refused order may have asked for more than a signed integer holds
# Calling an enum takes ten times as long as these.
_PORTS: Final[dict[int, Port]] = {each: each for each in Port}
_STATES: Final[dict[int, OrderState]] = {each: each for each in OrderState}
_STATUSES: Final[dict[int, Status]] = {each: each for each in Status}


class RecordedOrder(NamedTuple):
    """A price, time or id of 0 is none. The codes are plain, since a refused order's may be any."""

    number: int  # its place among all records, refused ones too
    trader_id: int
    account: str  # empty for a guest
    port: Port
    client_id: str  # as FIX's ClOrdID. Empty where the client's own id is `order_id`
    latest_client_id: str  # that of its last accepted change
    order_id: int
    exchange_order_id: int
    listing_id: int
    scale: Scale  # the listing's, at the time
    side: int
    order_type: int
    time_in_force: int
    self_trade: int
    price: int
    stop_price: int
    trail_amount: int
    trail_percent: int
    peak: int
    amount: int  # that was to be spent or raised, in place of a quantity
    hidden: bool
    reduce_only: bool
    expires_ns: int
    other_leg_id: int | None
    takes_profit: bool  # at its `stop_price`
    entry_order_id: int | None  # of a bracket's exit
    exit_order_id: int | None  # of a bracket's entry: its first exit, which names any other
    is_dormant: bool  # an exit that has not become active
    state: OrderState
    reason: int  # why it was refused or cancelled
    figures: Figures | None  # of the limit that did so
    total_quantity: int
    filled_quantity: int
    open_quantity: int
    busted_quantity: int
    filled_value: int  # each fill's price times its quantity, with no multiplier
    fees: int
    entered_ns: int
    updated_ns: int
    has_all_events: bool

    @property
    def average_price(self) -> Decimal | None:
        known = self.filled_quantity if self.filled_value else 0
        return average_price(self.filled_value, known, self.scale.price_decimals)


class OrderEvent(NamedTuple):
    """`quantity` is that of a fill, bust or cancel, and otherwise the order's total."""

    order_id: int
    exchange_order_id: int
    listing_id: int
    scale: Scale  # the listing's, at the time
    side: int
    time_ns: int
    status: Status
    price: int
    quantity: int
    open_quantity: int
    reason: int = 0
    stop_price: int = 0
    port: Port | None = None  # of the request, for an entry, a change or a refused change
    client_id: str = ""
    figures: Figures | None = None
    trade_id: int = 0
    liquidity: int = 0
    fee: int = 0
    is_busted: bool = False


def order_view(history: History, record: OrderRecord) -> RecordedOrder:
    terms = record.conditions or _PLAIN
    # In the order of the fields, since passing so many by name takes several times as long.
    return RecordedOrder(
        record.number,
        history.trader_id,
        history.name,
        _PORTS[record.origin.port],
        record.origin.client_id,
        record.latest_client_id,
        record.order_id,
        _exchange_id(record),
        record.listing_id,
        record.scale,
        record.side,
        record.order_type,
        record.time_in_force,
        record.self_trade,
        _unsigned(record.price),
        _unsigned(record.stop_price),
        _unsigned(terms.trail_amount),
        _unsigned(terms.trail_percent),
        _unsigned(terms.peak),
        terms.spend,
        terms.hidden,
        terms.reduce_only,
        _unsigned(terms.expires_ns),
        terms.other_leg_id if terms.has_other_leg else None,
        terms.takes_profit,
        terms.linked_id if terms.has_entry else None,
        terms.linked_id if terms.has_exit else None,
        terms.is_dormant,
        _STATES[record.state],
        record.reason,
        record.figures,
        _unsigned(record.total_quantity),
        record.filled,
        record.open_quantity if record.is_open() else 0,
        record.busted,
        record.value,
        record.fees,
        record.entered_ns,
        history.updated_ns(record),
        history.has_all_events(record, MAX_STORY_EVENTS),
    )


def unremembered_view(order: Order) -> RecordedOrder:
    """What the book knows of an open order: no times, prices of fills, or fees."""
    position, terms = order.position, OrderTerms()
    order.copy_terms_to(terms)
    origin = Origin(usual_port_of(order.order_id))
    record = OrderRecord(0, order.exchange_id, terms, position.book.scale, 0, origin)
    record.filled, record.last_event = order.filled, LOST_EVENT
    record.total_quantity += order.filled
    return order_view(History(position.trader.trader_id, position.trader.name), record)


def event_view(event: Event) -> OrderEvent:
    origin, record = event.origin, event.record
    return OrderEvent(
        *_ids(record),
        event.time_ns,
        _STATUSES[event.status],
        event.price,
        event.quantity,
        event.leaves,
        reason=event.reason,
        stop_price=event.stop_price,
        port=_PORTS[origin.port] if origin else None,
        client_id=origin.client_id if origin else "",
        figures=event.figures,
        trade_id=event.trade_id,
        liquidity=event.liquidity,
        fee=event.fee,
        is_busted=event.is_busted,
    )


def story(record: OrderRecord, events: list[Event]) -> Iterator[OrderEvent]:
    """These events of the order, with its entry before them and any cancel in its place."""
    is_refused = record.state == ORDER_REJECTED
    quantity = _unsigned(record.asked_quantity)
    yield OrderEvent(
        *_ids(record),
        record.entered_ns,
        Status.REJECTED if is_refused else Status.NEW,
        _unsigned(record.asked_price),
        quantity,
        0 if is_refused else quantity,
        reason=record.reason if is_refused else 0,
        stop_price=_unsigned((record.conditions or _PLAIN).stop_price),
        port=_PORTS[record.origin.port],
        client_id=record.origin.client_id,
        figures=record.figures if is_refused else None,
    )
    # Only a bust can follow a cancel, and then it leaves nothing open.
    is_cancelled = record.state == ORDER_CANCELLED
    yield from (event_view(each) for each in events if each.leaves or not is_cancelled)
    if is_cancelled:
        yield OrderEvent(
            *_ids(record),
            record.ended_ns,
            Status.CANCELLED,
            record.price,
            record.open_quantity,
            0,
            reason=record.reason,
            client_id=record.latest_client_id,
            figures=record.figures,
        )
        yield from (event_view(each) for each in events if not each.leaves)


def _ids(record: OrderRecord) -> tuple[int, int, int, Scale, int]:
    return record.order_id, _exchange_id(record), record.listing_id, record.scale, record.side


def _exchange_id(record: OrderRecord) -> int:
    return 0 if record.state == ORDER_REJECTED else record.exchange_id


def _unsigned(value: int) -> int:
    return value if value >= 0 else value + _U64
