# mypyc: compile
"""The venue's state, and the requests that traders make of it.

Every request takes the same three steps: check without changing anything, respond, and only then
hand it to the matcher. What operators and the venue itself do is in `control`.
"""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    ALLOW,
    BUY,
    CANCEL_RESTING,
    OK,
    REQUEST_REJECTED,
    SELL,
    UNKNOWN_ORDER_ID,
)
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.index import BookIndexes
from tradehall_server.core.book.listings import Listings
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.bounds import MAX_POSITION
from tradehall_server.core.clock import Clock
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.backlog import Backlog
from tradehall_server.core.matching.brackets import Brackets
from tradehall_server.core.matching.cancels import STEPS_AT_ONCE, BulkCancel
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.records.record import VENUE_ORIGIN, Origin
from tradehall_server.core.records.recorder import Recorder
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.reporter import Reporter
from tradehall_server.core.risk import reported_trades
from tradehall_server.core.risk.checks import Checks, check_codes
from tradehall_server.core.risk.conditions import check_stop_price
from tradehall_server.core.risk.risk import Risk
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position, Trader


@final
class Exchange:
    """Starts with no instruments and no traders: see `control.open_exchange`."""

    def __init__(self) -> None:
        self.rules = Rules(instruments=())
        self.effort: Final = Effort()
        self.clock: Final = Clock()
        self.recorder: Final = Recorder(self.clock)
        self.reporter: Final = Reporter(self.clock, self.recorder)
        order_watchers: list[OrderWatcher] = []
        reach = Reach(self.effort, BookIndexes(order_watchers))
        self.risk: Final = Risk(self.clock, reach)
        self.matcher: Final = Matcher(
            self.clock, self.reporter, order_watchers, self.effort, reach, self.risk
        )
        self.checks: Final = Checks(self.matcher, reach, self.risk)
        self.matcher.activate_exits = Brackets(self.matcher, self.checks).activate
        self.cancels: Final = self.matcher.cancels
        self.desk: Final = self.matcher.desk
        self.jobs: Final = self.matcher.jobs
        self.backlog: Final = Backlog(self.cancels, self.jobs)
        self.listings: Final = Listings(self.rules, self.matcher.trades)
        self.books: Final = self.listings.books
        self.traders: dict[int, Trader] = {}
        self.accounts: dict[str, Trader] = {}
        self.last_trader_id: i64 = 0
        self.last_exchange_id: i64 = 0
        # Whoever is asking. Responses go here; reports go to the trader that owns the order.
        self.requester = ReportSink()
        # For monitoring only, and no part of the state.
        self.request_count: i64 = 0
        self.refusals: Final[dict[int, int]] = {}
        self.breaches: Final[dict[str, int]] = {}  # by limit
        self.new_terms: Final = OrderTerms()  # for a decoder to fill, again and again
        self._changed: Final = OrderTerms()

    def enter(self, trader: Trader, terms: OrderTerms) -> None:
        position = self._admissible(trader, terms, None)
        if position is not None:
            self.matcher.enter(self._new_order(position, terms))

    def enter_for_amount(self, trader: Trader, terms: OrderTerms) -> None:
        """A market order for as many lots as `conditions.spend` is worth in the book."""
        position, conditions = self._position(trader, terms.listing_id), terms.conditions
        assert conditions is not None
        if position is not None and conditions.spend != 0 and check_codes(terms) == OK:
            if not trader.may_self_trade and terms.self_trade == ALLOW:
                terms.self_trade = CANCEL_RESTING
            terms.quantity = position.book.max_quantity
            if self.backlog.is_due():
                self.backlog.make_way_for(trader, position.book, terms)
            product = conditions.spend // position.book.scale.unit_value
            terms.quantity = self.matcher.reach.quantity_for(position, terms, product)
        self.enter(trader, terms)

    def enter_together(self, trader: Trader, orders: list[OrderTerms]) -> None:
        """Those of one request. The response, and any rejection, bears the id of the first."""
        if len(orders) == 1:
            self.enter(trader, orders[0])
            return
        accepted = self.accept(trader, orders)
        if len(accepted) > 0:
            self.matcher.admit_linked(accepted)
            self.matcher.open(accepted[0])

    def delete(self, trader: Trader, order_id: u64) -> None:
        # It uses up the rate, yet is never refused for it: a trader can always get out.
        self.risk.count_message(trader)
        order = self._find(trader, order_id)
        if order is not None:
            self._answer(order, OK)
            self.matcher.cancel(order, OK)

    def modify(self, trader: Trader, order_id: u64, quantity: i64) -> None:
        rate = self.risk.count_message(trader)
        order = self._find_to_change(trader, order_id)
        if order is not None:
            self._resubmit(order, quantity, order.price, rate)

    def replace(self, trader: Trader, order_id: u64, quantity: i64, price: i64) -> None:
        rate = self.risk.count_message(trader)
        order = self._find_to_change(trader, order_id)
        if order is not None:
            self._resubmit(order, quantity, price, rate)

    def replace_stop(
        self, trader: Trader, order_id: u64, quantity: i64, price: i64, stop_price: i64
    ) -> None:
        reason = self.risk.count_message(trader)
        order = self._find_to_change(trader, order_id)
        if order is None:
            return
        conditions = order.conditions
        if conditions is None or conditions.stop_price == 0 or conditions.trails():
            self._change(order, self._changed, Reason.NOT_A_WAITING_STOP)
        elif stop_price == conditions.stop_price:
            self._resubmit(order, quantity, price, reason)
        else:
            terms = order.changed_terms(self._changed, quantity, price)
            terms.conditions = moved = conditions.copy()
            moved.stop_price = stop_price
            if reason == OK:
                reason = check_stop_price(order.position.book, order.side, moved)
            self._change(order, terms, reason)

    def amend(self, trader: Trader, order_id: u64, total: i64, price: i64, stop_price: i64) -> None:
        """What is 0 stays as it is. A total of no more than has filled cancels the rest."""
        if self.backlog.is_due():
            self.cancels.settle_own(trader, order_id)
        order = trader.orders.get(order_id)
        if order is None or 0 < total <= order.filled:
            self.delete(trader, order_id)
            return
        quantity = order.quantity if total == 0 else total - (order.filled if total > 0 else i64(0))
        if price == 0:
            price = order.price
        if stop_price == 0:
            self.replace(trader, order_id, quantity, price)
        else:
            self.replace_stop(trader, order_id, quantity, price, stop_price)

    def record_outside_trade(
        self, trader: Trader, listing_id: u64, trade_id: u64, quantity: i64, price: i64
    ) -> None:
        position = self._position(trader, listing_id)
        reason = self.risk.count_message(trader)
        if position is None:
            reason = self.listings.why_none(listing_id)
        elif reason == OK:
            self.jobs.complete(position.book)
            earlier = reported_trades.find(position, trade_id)
            if earlier == (quantity, price):
                self._respond(trade_id, OK)
                return
            reason = self.risk.check_outside_trade(position, quantity)
            if reason == OK and earlier is not None:
                reason = Reason.DUPLICATE_TRADE_ID
            wallet = position.wallet
            if reason == OK and wallet is not None:
                reason = self.matcher.cash.check_outside_trade(wallet, position, quantity, price)
        self._respond(trade_id, reason)
        if reason == OK and position is not None:
            if not position.kept:
                self.listings.hold(position)
            self.matcher.ledger.outside_trade(
                position, quantity, price, self.matcher.trades.last_id
            )
            reported_trades.note(position, trade_id, quantity, price, self.rules.retained_trades)
            self.desk.restate(position, self.steps_at_once())
            if position.book.needs_review:
                self.matcher.finish(position.book, trader)
            return
        side = SELL if quantity < 0 else BUY
        size = -quantity if -MAX_POSITION <= quantity < 0 else quantity
        self.reporter.outside_trade_rejected(
            trader, listing_id, trade_id, side, size, price, reason
        )

    def mass_cancel(
        self, trader: Trader, request_id: u64, listing_id: u64, all_listings: bool, side: i64
    ) -> None:
        for book in self.backlog.busy_books_of(trader, None if all_listings else int(listing_id)):
            self.jobs.complete(book)
        reason: i64 = OK
        self.risk.count_message(trader)
        if side not in (0, BUY, SELL):
            reason = Reason.INVALID_SIDE
        elif not all_listings and self.listings.find(listing_id) is None:
            reason = self.listings.why_none(listing_id)
        if reason != OK:
            self.refuse_mass_cancel(trader, request_id, listing_id, side, reason)
            return
        self._respond(request_id, reason)
        listings = None if all_listings else frozenset([int(listing_id)])
        self.effort.steps += trader.orders.count
        self.cancels.add(trader, BulkCancel(OK, listings, side, False), self.steps_at_once())

    def accept(self, trader: Trader, orders: list[OrderTerms]) -> list[Order]:
        """As `enter_together`, but the caller must admit them, and go on with the first."""
        position = self._admissible(trader, orders[0], orders if len(orders) > 1 else None)
        return [] if position is None else [self._new_order(position, terms) for terms in orders]

    def unchecked_order(self, trader: Trader, terms: OrderTerms) -> Order:
        """One that the venue makes itself, on a listed book."""
        position = self._position(trader, terms.listing_id)
        assert position is not None
        return self._new_order(position, terms, VENUE_ORIGIN)

    def refuse_order(self, trader: Trader, terms: OrderTerms, reason: i64) -> None:
        self._respond(terms.order_id, reason)
        if trader.history is not None:
            book = self.books.get(terms.listing_id)
            scale = PLAIN if book is None else book.scale
            self.recorder.refused(trader.history, self.last_exchange_id, terms, scale, reason)
        self.reporter.order_rejected(trader, terms, reason)

    def refuse_change(self, trader: Trader, order_id: u64, reason: i64) -> None:
        order = self._find(trader, order_id)
        if order is not None:
            self._answer(order, reason)

    def refuse_mass_cancel(
        self, trader: Trader, request_id: u64, listing_id: u64, side: i64, reason: i64
    ) -> None:
        self._respond(request_id, reason)
        self.reporter.request_rejected(trader, listing_id, request_id, side, reason)

    def steps_at_once(self) -> i64:
        """How much of a bulk cancel its own command carries out."""
        return STEPS_AT_ONCE if self.rules.splits_bulk_cancels else ALL_STEPS

    def next_tick_ns(self) -> i64:
        """When there is next something for a Tick to do, which may be now, or never."""
        if self.backlog.is_due():
            return 0
        ends_ns = min(self.matcher.expiries.next_ns, self.matcher.volatility_calls.next_end_ns)
        return min(ends_ns, self.desk.next_tick_ns())

    def close(self) -> None:
        """Free the orders, which the garbage collector cannot see. Nobody is told."""
        self.jobs.abandon()
        self.matcher.watchers.clear()
        self.matcher.order_watchers.clear()
        for trader in self.traders.values():
            trader.reports = ReportSink()
            self.cancels.add(trader, BulkCancel(OK, None, 0, False), ALL_STEPS)
        self.recorder.forget_all()

    def _admissible(
        self, trader: Trader, terms: OrderTerms, linked: list[OrderTerms] | None
    ) -> Position | None:
        """Respond to a new order. Returns its position, or None once it has been refused."""
        position = self._position(trader, terms.listing_id)
        if not trader.may_self_trade and terms.self_trade == ALLOW:
            terms.self_trade = CANCEL_RESTING
            for each in linked or []:
                each.self_trade = CANCEL_RESTING
        if self.backlog.is_due():
            for each in [] if linked is None else linked[1:]:
                self.cancels.settle_own(trader, each.order_id)
            self.cancels.settle_own(trader, terms.order_id)
            if position is not None:
                self.backlog.make_way_for(trader, position.book, terms)
        reason = self.risk.count_message(trader)
        if reason == OK:
            reason = check_codes(terms)
        if reason == OK:
            if position is None:
                reason = self.listings.why_none(terms.listing_id)
            elif linked is None:
                reason = self.checks.check_entry(position, terms)
            else:
                reason = self.checks.check_linked(position, linked)
        if reason != OK:
            self.refuse_order(trader, terms, reason)
            return None
        self._respond(terms.order_id, OK)
        return position

    def _new_order(
        self, position: Position, terms: OrderTerms, origin: Origin | None = None
    ) -> Order:
        if not position.kept:
            self.listings.hold(position)
        self.last_exchange_id += 1
        order = Order(position, self.last_exchange_id, terms)
        history = position.trader.history
        if history is not None:
            self.recorder.entered(history, order, terms, origin or self.recorder.origin)
        return order

    def _position(self, trader: Trader, listing_id: u64) -> Position | None:
        if self.listings.hides(listing_id):
            return None
        position = trader.latest_position
        if position is None or position.book.listing_id != listing_id:
            position = trader.positions.get(listing_id)
            if position is None:
                book = self.listings.find_for(trader, listing_id)
                return None if book is None else self._new_position(trader, book)
            trader.latest_position = position
        return position if position.book.listed else None

    def _new_position(self, trader: Trader, book: Book) -> Position:
        position = Position(trader, book)
        if len(trader.owners) > 0:
            self.desk.cover(position)
        return position

    def _find(self, trader: Trader, order_id: u64) -> Order | None:
        """The open order, or None once the request has been refused."""
        if self.backlog.is_due():
            self.cancels.settle_own(trader, order_id)
        order = trader.orders.get(order_id)
        if order is not None and self.listings.hides(order.position.book.listing_id):
            order = None
        if order is None:
            self._respond(order_id, UNKNOWN_ORDER_ID)
            self.reporter.request_rejected(trader, 0, order_id, 0, UNKNOWN_ORDER_ID)
        return order

    def _find_to_change(self, trader: Trader, order_id: u64) -> Order | None:
        order = self._find(trader, order_id)
        if order is not None and order.is_dormant():
            self._answer(order, Reason.WAITS_FOR_ENTRY)
            return None
        return order

    def _resubmit(self, order: Order, quantity: i64, price: i64, rate_verdict: i64) -> None:
        if price != order.price or not 0 <= quantity <= order.quantity:
            self._change(order, order.changed_terms(self._changed, quantity, price), rate_verdict)
        elif self._answer(order, self.checks.check_reduction(order, quantity)):
            self.matcher.change_in_place(order, quantity)

    def _change(self, order: Order, terms: OrderTerms, reason: i64) -> None:
        """Give an order new terms, unless there is a reason not to."""
        if reason == OK:
            if self.backlog.is_due():
                self.backlog.make_way_for(order.position.trader, order.position.book, terms)
            reason = self.checks.check_change(order, terms)
        if not self._answer(order, reason):
            return
        only_grows = terms.price == order.price and terms.conditions is order.conditions
        if only_grows and self.rules.increase_keeps_place:
            self.matcher.change_in_place(order, terms.quantity)
        else:
            self.matcher.requeue(order, terms)

    def _answer(self, order: Order, reason: i64) -> bool:
        self._respond(order.order_id, reason)
        if reason != OK:
            self.reporter.status(order, REQUEST_REJECTED, reason)
        elif order.record is not None:
            self.recorder.change_accepted(order, order.record)
        return reason == OK

    def _respond(self, request_id: u64, reason: i64) -> None:
        self.request_count += 1
        if reason == OK:
            self.requester.respond(request_id, reason)
            return
        self.refusals[reason] = self.refusals.get(reason, 0) + 1
        breach = self.risk.take_breach(reason)
        self.reporter.explain(breach)
        if breach is not None:
            self.breaches[breach.limit] = self.breaches.get(breach.limit, 0) + 1
        if breach is not None or (self.reporter.silent and self.rules.gives_figures):
            self.requester.refuse(request_id, reason, breach)
        else:
            self.requester.respond(request_id, reason)
