"""What a console shows of its trader's orders and fills, all read from the order record."""

from decimal import Decimal

from tradehall_protocol import OrderState, Reason, Side, Status
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.core.rules import Instrument
from tradehall_server.network.json_views import SIDE_NAMES, Json, order_view
from tradehall_server.network.order_json import event_json, order_json
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.instrument_rules import broken_rule
from tradehall_server.venue.order_queries import OrderEvent, RecordedOrder, Search

MAX_ROWS = 100
_UNUSED = ("trader_id", "account", "client_id", "latest_client_id", "breach", "self_trade")


class OwnOrders:
    """It notes only which records the page has yet to hear of."""

    def __init__(self, entrance: Entrance, channel: Channel) -> None:
        self._queries, self._record = entrance.queries, entrance.orders
        self._channel = channel
        self._trader_id = channel.trader.trader_id
        self._must_reset = True
        self._changed: dict[int, None] = {}  # exchange order ids, and 0 for a refused order
        self._from_trade_id = 0

    def note(self, report: Report) -> None:
        if len(self._changed) == MAX_ROWS:
            self._must_reset = True
        elif report.status != Status.REQUEST_REJECTED:
            self._changed[0 if report.status == Status.REJECTED else report.exchange_id] = None
        if report.status == Status.BUSTED:
            self._must_reset = True
        elif report.liquidity:
            self._from_trade_id = self._from_trade_id or report.trade_id

    def changes(self) -> Json | None:
        """Since the last call. With `reset`, the newest orders and fills replace the page's."""
        if not (self._must_reset or self._changed):
            return None
        reset, self._must_reset = self._must_reset, False
        changed, self._changed = self._changed, {}
        from_trade_id, self._from_trade_id = self._from_trade_id, 0
        newest = Search(self._trader_id, newest_first=True)
        orders = self._record.orders(newest, most=MAX_ROWS).rows if reset or 0 in changed else []
        fills = []
        if reset or from_trade_id:
            first = 0 if reset else from_trade_id
            search = Search(self._trader_id, from_trade_id=first, newest_first=True)
            fills = self._record.fills(search, most=MAX_ROWS).rows
        found = (self._record.order(each, self._trader_id) for each in changed)
        return {
            "reset": reset,
            "orders": [self.view(each) for each in orders if reset or not each.exchange_order_id],
            "fills": [self._fill_view(each) for each in fills],
            "changed": [self.view(each) for each in found if each],
        }

    def view(self, order: RecordedOrder) -> Json:
        scale, filled = order.scale, order.filled_quantity
        instrument = self._queries.described(order.listing_id)
        whole = order_json(order, instrument.name)
        resting = self._channel.trader.orders.get(order.order_id) if order.open_quantity else None
        left = order.total_quantity - filled - order.busted_quantity
        its_fills = Search(self._trader_id, exchange_order_id=order.exchange_order_id)
        average = filled and (order.filled_value + filled // 2) // filled
        return {key: each for key, each in whole.items() if key not in _UNUSED} | {
            "time_ms": order.entered_ns // NS_PER_MS,
            "average_price": scale.format_price(average) if filled else None,
            "is_average": filled > 0 and len(self._record.fills(its_fills, most=2).rows) > 1,
            "cancelled_quantity": scale.json_quantity(left * (order.state == OrderState.CANCELLED)),
            "open": None if resting is None else order_view(resting),
            **(
                reason_view(Reason(order.reason), order.figures, instrument) if order.reason else {}
            ),
        }

    def _fill_view(self, fill: OrderEvent) -> Json:
        instrument, whole = self._queries.described(fill.listing_id), event_json(fill)
        kept = ("trade_id", "price", "quantity", "liquidity", "fee", "busted")
        return {key: whole[key] for key in kept} | {
            "time_ms": fill.time_ns // NS_PER_MS,
            "order_id": str(fill.order_id),
            "listing_id": str(fill.listing_id),
            "name": instrument.name,
            "side": SIDE_NAMES[fill.side],
            "fee_asset": (instrument.base if fill.side == Side.BUY else instrument.quote) or None,
        }


def reason_view(reason: Reason, figures: Figures | None, instrument: Instrument | None) -> Json:
    """What the page needs to put a refusal or a cancel in words."""
    view: Json = {"reason": reason.name.lower()}
    if instrument and (rule := broken_rule(reason, instrument)):
        view["rule"] = rule
    if figures:
        value, allowed = (f"{Decimal(each):f}" for each in figures.numbers())
        group = figures.owner if figures.is_group else None
        view["figures"] = {
            "limit": figures.limit,
            "value": value,
            "allowed": allowed,
            "group": group,
        }
    return view
