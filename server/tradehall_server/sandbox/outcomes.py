"""What the rules make of a trader's request: a refusal, a fill, a bust or a cancel."""

from tradehall_protocol import Scale
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.book import other_side
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.matching.reach import worst_price
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.engine.output.stream import Stream
from tradehall_server.engine.sandbox_commands import read_entry
from tradehall_server.engine.state.commands import (
    Bust,
    CancelOrder,
    EnterAgainstHouse,
    FillOrder,
    Refuse,
)
from tradehall_server.sandbox.house import trades_of
from tradehall_server.sandbox.interception import Interception, SandboxConnection
from tradehall_server.sandbox.rulebook import Entry
from tradehall_server.sandbox.rules import Do, On, Request, Rule
from tradehall_server.venue.channel import Channel

# How far back a bust looks for an order's trade.
_TRADES_SEARCHED = 10_000


class TradingInterception(Interception):
    def __init__(
        self, connection: SandboxConnection, chosen: dict[Do, Entry], channel: Channel
    ) -> None:
        super().__init__(connection, chosen)
        self._exchange = connection.entrance.exchange
        self._channel = channel
        self._trader = channel.trader
        self._new_order_id: int | None = None  # once a new order has gone to the core
        self._can_be_refused = False  # though it is no new order
        self._scale = Scale()
        self._last_exchange_id = 0
        self._last_trade_id = 0

    def begin(self, request: Request) -> bool:
        if not super().begin(request):
            return False
        if request.instrument:
            self._scale = request.instrument.scale
        order_id, self._can_be_refused = request.order_id, request.on is On.MASS_CANCEL
        if order_id is not None and (order := self._trader.orders.get(order_id)):
            self._can_be_refused = True
            self._act_first(order_id, order.exchange_id)
        return True

    def submit(self, frame: bytes, requester: ReportSink) -> bool:
        trader_id = self._trader.trader_id
        head = (trader_id, isinstance(requester, Stream), frame.hex())
        terms, sender = read_entry(frame), self._channel.origin
        origin = (sender.port, sender.client_id, sender.stop_client_id, sender.profit_client_id)
        if (terms or self._can_be_refused) and (rule := self.fire(Do.REJECT)):
            self._entrance.arrange(Refuse(*head, int(rule.reason or 0), origin), requester)
            return True
        if terms is None:
            return False
        self._new_order_id = terms.order_id
        self._last_exchange_id = self._exchange.last_exchange_id
        self._last_trade_id = self._exchange.matcher.trades.last_id
        rule = self._rule_for_house(has_trade=self._would_trade(terms))
        if rule is None or (house_terms := self._house_terms(rule)) is None:
            return False
        self._trade_with_house(EnterAgainstHouse(*head, *house_terms, origin), requester)
        return True

    def end(self) -> None:
        order_id = self._new_order_id
        if order_id is not None and self._exchange.last_exchange_id > self._last_exchange_id:
            trades = self._exchange.matcher.trades.after(self._last_trade_id)
            self._bust(trades_of(self._trader, order_id, trades))
            self._cancel(order_id)
        super().end()

    def _act_first(self, order_id: int, exchange_id: int) -> None:
        """What happens to an order just before the cancel or replace reaches it."""
        rule = self._rule_for_house(has_trade=bool(self._trades_to_bust(order_id, exchange_id)))
        if rule and (house_terms := self._house_terms(rule)):
            self._trade_with_house(FillOrder(self._trader.trader_id, order_id, *house_terms))
        self._bust(self._trades_to_bust(order_id, exchange_id))
        self._cancel(order_id)

    def _trades_to_bust(self, order_id: int, exchange_id: int) -> list[Trade]:
        if not self.wants(Do.BUST):
            return []
        trades = self._exchange.matcher.trades.after(0, _TRADES_SEARCHED)
        # An earlier order may have had the same id.
        own = (t for t in trades if exchange_id in (t.incoming.exchange_id, t.resting.exchange_id))
        return trades_of(self._trader, order_id, own)

    def _rule_for_house(self, has_trade: bool) -> Rule | None:
        """A bust needs a trade to break, so the house makes one where there would be none."""
        rule = self.rule(Do.FILL) or (None if has_trade else self.rule(Do.BUST))
        return None if self._exchange.rules.risk_only else rule

    def _house_terms(self, rule: Rule) -> tuple[int, int, int] | None:
        try:
            house = self._connection.sandbox.house.trader()
        except RefusedError as error:
            self._connection.conversation.note(f"the house cannot trade: {error}")
            return None
        if house is self._trader or house.blocked:
            return None
        return house.trader_id, *rule.quantity_and_price(self._scale)

    def _trade_with_house(
        self, command: EnterAgainstHouse | FillOrder, requester: ReportSink | None = None
    ) -> None:
        trades = self._exchange.matcher.trades
        self._entrance.read_clock()  # which may end an auction
        last_id = trades.last_id
        self._entrance.arrange(command, requester)
        made = trades.after(last_id)
        if any(command.house_id in (t.incoming.trader_id, t.resting.trader_id) for t in made):
            self.fire(Do.FILL)

    def _would_trade(self, terms: OrderTerms) -> bool:
        book = self._exchange.listings.find(terms.listing_id)
        limit = worst_price(terms.side, terms.order_type, terms.price)
        return book is not None and book.next_to_trade(other_side(terms.side), limit) is not None

    def _bust(self, trades: list[Trade]) -> None:
        if trades and self.fire(Do.BUST):
            self._entrance.execute(Bust(trades[-1].trade_id))

    def _cancel(self, order_id: int) -> None:
        if self._trader.orders.get(order_id) and self.fire(Do.CANCEL):
            self._entrance.arrange(CancelOrder(self._trader.trader_id, order_id))
