"""The trader behind one console: its requests, its orders and its positions."""

import itertools

from tradehall_protocol import AmendOrder, DeleteOrder, MassCancel, Message, Port, Reason, Side
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.requests import SpendOrder
from tradehall_server.core.order_ids import FIRST_WEB_ORDER_ID
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Instrument
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json, statement_view, trader_state
from tradehall_server.venue.channel import Channel, MustWaitError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.instrument_rules import with_rule
from tradehall_server.venue.queries import Listing, OpenOrder
from tradehall_server.web.console.market_view import DEPTH_LEVELS
from tradehall_server.web.console.own_orders import MAX_ROWS, OwnOrders, reason_view
from tradehall_server.web.console.ticket import read_price, read_quantity, read_ticket

AMEND_KEYS = ("order_id", "quantity", "price", "stop_price")


class RefusalError(UserError):
    """The venue's own verdict. `details` let the page put it in its words."""

    def __init__(self, text: str, details: Json) -> None:
        super().__init__(text)
        self.details = details


class OrderEntry(ReportSink):
    """With no account it is an anonymous trader, who joins the venue at the first request."""

    def __init__(self, entrance: Entrance, account: str) -> None:
        self._entrance = entrance
        self._account = account
        self._channel: Channel | None = (
            entrance.account_channel(account, port=Port.WEB) if account else None
        )
        self._own = OwnOrders(entrance, self._channel) if self._channel else None
        self._own_levels: tuple[object, Json] | None = None  # with what they were made for
        self._awaited: int | None = None  # the exchange's id of an order that is still sweeping
        if account:
            entrance.account_stream(account).listeners.append(self)

    def close(self) -> None:
        if self._channel and self._account:
            # Not `leave`: a look at an account must not set off its cancel-on-disconnect.
            self._entrance.stream_of(self._channel.trader).listeners.remove(self)
        elif self._channel:
            self._entrance.leave(self._channel.trader)

    def enter(self, fields: Fields) -> Json:
        if self._awaited is not None:
            return self._outcome()
        queries, record = self._entrance.queries, self._entrance.orders
        # Each order raises one of these, even if it is refused, and neither falls at a restart.
        count = queries.last_exchange_order_id() + record.last_number()
        ids = itertools.count(FIRST_WEB_ORDER_ID + count + 1)
        free_ids = (each for each in ids if not self._open_order(each))
        instrument = queries.described(fields.unsigned("listing_id"))
        now_ns = self._entrance.clock.read()
        order = read_ticket(fields, free_ids, now_ns, instrument.scale)
        exchange_order_id = queries.last_exchange_order_id() + 1
        self._submit(order, instrument)
        self._awaited = exchange_order_id
        return {"order_id": str(order.order_id)} | self._outcome()

    def amend(self, fields: Fields) -> Json:
        """The quantity is the order's total, so a fill that overtakes this is not traded again."""
        if self._awaited is not None:
            return self._outcome()
        order = self._open_order(fields.unsigned("order_id"))
        if order is None or self._channel is None:
            raise UserError("the order is no longer open")
        scale, total = order.instrument.scale, 0
        if "quantity" in fields and not (total := read_quantity(fields, "quantity", scale)):
            raise fields.mistake("quantity", "must be above 0")
        prices = (read_price(fields, key, scale) for key in ("price", "stop_price"))
        recorded = self._entrance.orders.open_order(self._channel.trader.trader_id, order.order_id)
        self._submit(AmendOrder(order.order_id, total, *prices), order.instrument)
        self._awaited = recorded.exchange_order_id if recorded else 0
        return self._outcome()

    def cancel(self, fields: Fields) -> None:
        self._submit(DeleteOrder(fields.unsigned("order_id")))

    def cancel_all(self, fields: Fields) -> None:
        if "listing_id" in fields:
            self._submit(MassCancel(request_id=0, listing_id=fields.unsigned("listing_id")))
        else:
            self._submit(MassCancel(request_id=0, all_listings=True))

    def state(self, listing_id: int) -> Json:
        state = trader_state(self._entrance, self._channel, listing_id, MAX_ROWS)
        return state | {"own_levels": self._levels_in(self._entrance.queries.listing(listing_id))}

    def changes(self) -> Json:
        """What the record has gained since the last call."""
        mine = self._own and self._own.changes()
        return {"mine": mine} if mine else {}

    def record_of(self, fields: Fields) -> Json:
        """Of an open order, however old."""
        trader_id = self._channel.trader.trader_id if self._channel else 0
        order = self._entrance.orders.open_order(trader_id, fields.unsigned("order_id"))
        if order is None or self._own is None:
            raise UserError("the order is no longer open")
        return self._own.view(order)

    def report(self, report: Report) -> None:
        self._own_levels = None
        if self._own:
            self._own.note(report)

    def _outcome(self) -> Json:
        """A long sweep takes several turns. The request that is made again only waits for it."""
        assert self._channel is not None
        assert self._own is not None
        if self._channel.is_busy():
            raise MustWaitError
        order = self._entrance.orders.order(self._awaited or 0, self._channel.trader.trader_id)
        self._awaited = None
        return self._own.view(order) if order else {}

    def _levels_in(self, listing: Listing | None) -> Json:
        """The trader's best, by side. They are summed again only after a report or a new phase."""
        if listing is None or self._channel is None:
            return {"buy": [], "sell": []}
        scale = listing.instrument.scale
        occasion = (listing.listing_id, listing.phase, scale)
        if self._own_levels is None or self._own_levels[0] != occasion:
            levels = {}
            for side in Side:
                totals = self._entrance.queries.own_levels(self._channel, listing.listing_id, side)
                levels[side.name.lower()] = [
                    {"price": scale.format_price(at), "quantity": scale.json_quantity(totals[at])}
                    for at in sorted(filter(None, totals), reverse=side == Side.BUY)[:DEPTH_LEVELS]
                ]
            self._own_levels = occasion, levels
        return self._own_levels[1]

    def _submit(self, request: Message, instrument: Instrument | None = None) -> None:
        if self._channel is None:
            self._channel = self._entrance.guest_channel(self, port=Port.WEB)
            self._own = OwnOrders(self._entrance, self._channel)
        if reason := self._channel.request(request):
            text = self._channel.why_refused(reason)
            details = reason_view(reason, self._entrance.queries.latest_breach(), instrument)
            if reason == Reason.INSUFFICIENT_CASH:
                balance = statement_view(self._entrance.queries.statement(self._channel))
                details["rule"] = f"{balance['available']} is available"
            elif reason == Reason.ZERO_QUANTITY and isinstance(request, SpendOrder):
                raise UserError("the amount is worth less than one lot")
            raise RefusalError(with_rule(text, reason, instrument) if instrument else text, details)

    def _open_order(self, order_id: int) -> OpenOrder | None:
        return self._entrance.queries.open_order(self._channel, order_id) if self._channel else None
