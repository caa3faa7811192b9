"""The user data stream: an account's reports, from whichever port, as Binance's events."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from tradehall_protocol import Liquidity, OrderState, Port, Reason, Side, Status
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.gateway.binance.call import Json
from tradehall_server.gateway.binance.pairs import NS_PER_MS, ZERO, Pair, Pairs, number
from tradehall_server.gateway.binance.trading.account import BALANCE_DECIMALS
from tradehall_server.gateway.binance.trading.numbering import NO_LIST, Shape, legs_of, place_of
from tradehall_server.gateway.binance.trading.terms import new_client_id
from tradehall_server.gateway.binance.trading.views import OrderViews, client_id_of, product
from tradehall_server.gateway.binance.transport.websocket import frame
from tradehall_server.gateway.connection import Connection
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.order_queries import RecordedOrder

_FROM_ORDER = {
    **{"s": "symbol", "c": "clientOrderId", "S": "side", "o": "type", "f": "timeInForce"},
    **{"q": "origQty", "p": "price", "P": "stopPrice", "F": "icebergQty", "g": "orderListId"},
    **{"X": "status", "i": "orderId", "z": "executedQty", "O": "time", "Z": "cummulativeQuoteQty"},
    **{"Q": "origQuoteOrderQty", "V": "selfTradePreventionMode"},
}
_FROM_LIST = {
    **{"s": "symbol", "g": "orderListId", "c": "contingencyType", "l": "listStatusType"},
    **{"L": "listOrderStatus", "C": "listClientOrderId", "T": "transactionTime"},
}
_NO_TRADE = {"l": ZERO, "L": ZERO, "Y": ZERO, "n": "0", "N": None, "t": -1, "m": False, "M": False}
_UNFILLED: Json = {"filled_quantity": 0, "filled_value": 0}
_ENDINGS = {"EXPIRED_IN_MATCH": "TRADE_PREVENTION"}
_STARTS_WORKING = (Reason.STOP_TRIGGERED, Reason.ENTRY_FILLED)  # which Binance tells as NEW
_UNTOLD = (Status.REJECTED, Status.REQUEST_REJECTED)


class UserStreams:
    def __init__(self, entrance: Entrance, pairs: Pairs, views: OrderViews) -> None:
        self.entrance = entrance
        self.pairs = pairs
        self.views = views
        # The order that is being cancelled or amended, its id until now, and the request's own.
        self.renamed = (0, "", "")
        # From the time, so that they rise through a restart.
        self.next_execution_id = count(time.time_ns() // 1000).__next__
        self._accounts: dict[str, _AccountStream] = {}
        entrance.on_transfer.append(self._tell_of_transfer)

    def subscribe(self, account: str, connection: Connection, number: int) -> None:
        if account not in self._accounts:
            self._accounts[account] = stream = _AccountStream(self, account)
            self.entrance.account_stream(account).listeners.append(stream)
        self._accounts[account].subscribers[connection] = number

    def unsubscribe(self, account: str, connection: Connection) -> None:
        stream = self._accounts[account]
        del stream.subscribers[connection]
        if not stream.subscribers:
            self.entrance.account_stream(account).listeners.remove(self._accounts.pop(account))

    @contextmanager
    def naming(self, order: RecordedOrder, request_id: str) -> Iterator[None]:
        self.renamed = (order.exchange_order_id, client_id_of(order), request_id)
        try:
            yield
        finally:
            self.renamed = (0, "", "")

    def _tell_of_transfer(self, account: str, asset: str, amount: int) -> None:
        if stream := self._accounts.get(account):
            now_ms, change = (
                self.entrance.queries.time_ns() // NS_PER_MS,
                number(amount, BALANCE_DECIMALS),
            )
            event = {"e": "balanceUpdate", "E": now_ms, "a": asset, "d": change, "T": now_ms}
            stream.add(event if amount else None, asset)


class _AccountStream(ReportSink):
    """It gathers a turn's events. Lists and balances follow them, as they stand at its end."""

    def __init__(self, streams: UserStreams, account: str) -> None:
        self.subscribers: dict[Connection, int] = {}
        self._streams = streams
        self._entrance = streams.entrance
        self._channel = streams.entrance.account_channel(account, port=Port.BINANCE)
        self._trader_id = self._channel.trader.trader_id
        self._events: list[Json] = []
        self._assets: dict[str, None] = {}
        self._lists: dict[int, tuple[Pair, bool]] = {}  # with whether each is new
        # The orders up to this id are known, and so are the latest few beyond it.
        self._known_up_to = streams.entrance.queries.last_exchange_order_id()
        self._announced: deque[int] = deque(maxlen=2 * Shape.OTOCO.size)

    def report(self, report: Report) -> None:
        pair = self._streams.pairs.of(report.listing_id)
        if pair is None or report.status in _UNTOLD:
            return
        order = self._entrance.orders.order(report.exchange_id, self._trader_id)
        self.add(None, pair.instrument.base, pair.instrument.quote)
        # Binance has no bust, so only the balances tell of one.
        if order is None or report.status == Status.BUSTED:
            return
        if is_new := self._is_new(order.exchange_order_id):
            # The core tells of no NEW for an order that trades or ends at once.
            state = order.state if report.status == Status.NEW else OrderState.OPEN
            self.add(self._event(pair, order._replace(state=state, **_UNFILLED), report))
        if report.status != Status.NEW:
            self.add(self._execution(pair, order, report))
        if (list_id := place_of(order).list_id) != NO_LIST:
            self._lists.setdefault(list_id, (pair, is_new))

    def add(self, event: Json | None, *assets: str) -> None:
        if not self._assets:
            self._entrance.before_flush(self._send)
        self._assets.update(dict.fromkeys(assets))
        self._events += [event] if event else []

    def _is_new(self, order_id: int) -> bool:
        """Orders are first reported in the order of their ids, but for the legs of one list."""
        if order_id <= self._known_up_to or order_id in self._announced:
            return False
        self._announced.append(order_id)
        self._known_up_to = max(self._known_up_to, order_id - Shape.OTOCO.size)
        return True

    def _event(self, pair: Pair, order: RecordedOrder, report: Report) -> Json:
        view, now_ms = self._streams.views.queried(pair, order), report.time_ns // NS_PER_MS
        event = {"e": "executionReport", "E": now_ms, "T": now_ms, "x": "NEW", "r": "NONE", "C": ""}
        event |= {key: view[name] for key, name in _FROM_ORDER.items()} | _NO_TRADE
        event["I"] = self._streams.next_execution_id()
        event["w"] = view["isWorking"] and view["status"] in ("NEW", "PARTIALLY_FILLED")
        event |= {"W": view["workingTime"]} if view["isWorking"] else {}
        event |= {"d": view["trailingDelta"]} if "trailingDelta" in view else {}
        return event

    def _execution(self, pair: Pair, order: RecordedOrder, report: Report) -> Json:
        event = self._event(pair, order, report)
        order_id, old_id, request_id = self._streams.renamed
        is_renamed = order_id == order.exchange_order_id
        if report.status in (Status.FILL, Status.PARTIAL_FILL):
            event |= _trade(pair, order, report)
        elif report.status == Status.CANCELLED:
            event["x"] = _ENDINGS.get(event["X"], event["X"])
            if event["x"] == "CANCELED":
                event["C"], event["c"] = event["c"], request_id if is_renamed else new_client_id()
        elif report.status == Status.REPLACED and report.reason not in _STARTS_WORKING:
            event["x"], event["C"] = "REPLACED", old_id if is_renamed else event["c"]
        return event

    def _send(self) -> None:
        queries = self._entrance.queries
        now_ms = queries.time_ns() // NS_PER_MS
        balances = [queries.balance(self._channel, asset) for asset in self._assets]
        rows = [
            {"a": asset, "f": number(free, BALANCE_DECIMALS), "l": number(locked, BALANCE_DECIMALS)}
            for asset, _, free, locked in balances
        ]
        position = {"e": "outboundAccountPosition", "E": now_ms, "u": now_ms, "B": rows}
        events = [*self._events, *self._list_events(now_ms), position]
        self._events, self._assets, self._lists = [], {}, {}
        # What is written must wait for the requests of this turn, so they are recorded first.
        self._entrance.submissions.end_run()
        encoded: dict[int, bytes] = {}
        for connection, subscription in list(self.subscribers.items()):
            if subscription not in encoded:
                wrapped = ({"subscriptionId": subscription, "event": each} for each in events)
                encoded[subscription] = b"".join(map(frame, wrapped))
            connection.write(encoded[subscription])

    def _list_events(self, now_ms: int) -> Iterator[Json]:
        for list_id, (pair, is_new) in self._lists.items():
            legs = legs_of(self._entrance.orders, self._trader_id, list_id)
            view = self._streams.views.order_list(pair, legs) if legs else None
            if view and (is_new or view["listOrderStatus"] == "ALL_DONE"):
                ids = [dict(zip("sic", each.values(), strict=True)) for each in view["orders"]]
                event = {key: view[name] for key, name in _FROM_LIST.items()}
                yield {"e": "listStatus", "E": now_ms, **event, "r": "NONE", "O": ids}


def _trade(pair: Pair, order: RecordedOrder, report: Report) -> Json:
    return {
        "x": "TRADE",
        "l": pair.quantity(report.quantity),
        "L": pair.price(report.price),
        "Y": product(order, report.quantity * report.price),
        "n": number(report.fee, order.scale.amount_decimals),
        "N": pair.instrument.base if order.side == Side.BUY else pair.instrument.quote,
        "t": report.trade_id,
        "m": report.liquidity == Liquidity.MAKER,
        "M": True,
    }
