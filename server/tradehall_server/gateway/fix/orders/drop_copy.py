"""An account's second session, which is told of all its orders and can change none.

The account's blotter sends it a copy of each report on a FIX order, and passes it the core's
reports on the other orders. Those it follows here, by their exchange ids.
"""

from tradehall_protocol import Status, TimeInForce, format_price
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.gateway.fix.codec import exec_types, tags
from tradehall_server.gateway.fix.codec.encoding import format_time
from tradehall_server.gateway.fix.orders.blotter import Blotter, open_before
from tradehall_server.gateway.fix.orders.order import IF_TOUCHED, TRAILING_STOP, Order
from tradehall_server.gateway.fix.store.notes import DROP_COPY, Saved, load
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.queries import OpenOrder

_TIMES_IN_FORCE: dict[int, str] = {
    TimeInForce.DAY: "0",
    TimeInForce.AT_AUCTION: "2",
    TimeInForce.IMMEDIATE_OR_CANCEL: "3",
    TimeInForce.FILL_OR_KILL: "4",
}


class DropCopy(Blotter):
    def __init__(self, entrance: Entrance, original: Blotter, saved: Saved) -> None:
        super().__init__(entrance, original.trader, saved, DROP_COPY)
        self.original = original
        self._queries = entrance.queries
        self._channel = entrance.channel_for(original.trader)
        original.drop_copy = self
        self._id_prefix = f"C{self._id_prefix}"

    def _order_for(self, report: Report) -> Order | None:
        order = self.orders.get(int(report.exchange_id))
        if report.status == Status.BUSTED:
            # The fill may be older than the drop copy.
            return order if order and order.filled >= report.quantity else None
        if order is None:
            order = self._sketch(report)
            order.quantity = order.leaves = open_before(report)
            if still_open := self._queries.open_order(self._channel, report.order_id):
                _copy_terms(still_open, order)
            self.orders.add(order)
            if report.status == Status.NEW:
                self.send_report(order, exec_types.NEW)
        return order

    def _answers_for(self, report: Report) -> bool:
        return True

    def _sketch(self, report: Report) -> Order:
        order = super()._sketch(report)
        order.cl_ord_id = str(report.order_id)
        return order

    def _report_changed_elsewhere(self, order: Order) -> None:
        self.send_report(order, exec_types.REPLACED, [(tags.ORIG_CL_ORD_ID, order.cl_ord_id)])


def restore_blotters(entrance: Entrance) -> dict[str, Blotter]:
    """Those of the accounts that have used FIX. Call it before `Start`, which cancels orders."""
    accounts, notes = entrance.exchange.accounts, entrance.machine.notes
    saved, copies = load(notes), load(notes, DROP_COPY)
    blotters = {
        name: Blotter(entrance, accounts[name], saved.get(name, {})) for name in {*saved, *copies}
    }
    for name, rows in copies.items():
        DropCopy(entrance, blotters[name], rows)
    return blotters


def _copy_terms(source: OpenOrder, order: Order) -> None:
    conditions = source.conditions or Conditions()
    order.price = source.price or None
    order.is_waiting = conditions.is_stop() or conditions.is_dormant
    market, limit = ("3", "4") if conditions.is_stop() else ("1", "2")
    order.order_type = IF_TOUCHED if conditions.takes_profit else limit if order.price else market
    order.post_only = source.time_in_force == TimeInForce.POST_ONLY
    order.time_in_force = _TIMES_IN_FORCE.get(source.time_in_force, "1")
    terms, scale = {}, source.instrument.scale
    if conditions.trails():
        terms[tags.EXEC_INST] = TRAILING_STOP
        terms[tags.PEG_OFFSET_VALUE] = (
            scale.format_price(conditions.trail_amount)
            if conditions.trail_amount
            else format_price(100 * conditions.trail_percent)
        )
        terms[tags.PEG_OFFSET_TYPE] = "0" if conditions.trail_amount else "1"
    else:
        order.stop_price = conditions.stop_price or None
    if conditions.peak or conditions.hidden:
        terms[tags.MAX_FLOOR] = scale.format_quantity(conditions.peak)
    if conditions.expires_ns:
        order.time_in_force, terms[tags.EXPIRE_TIME] = "6", format_time(conditions.expires_ns)
    order.conditions = terms or None
