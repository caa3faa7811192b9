# mypyc: compile
"""What the desk does by itself: it warns, values positions as prices move, and stops losses."""

from collections import deque
from collections.abc import Callable
from typing import Final, NamedTuple, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.desk.exposure import Exposure
from tradehall_server.core.desk.owner import VENUE, Gauge, Holding, Owner, Totals
from tradehall_server.core.desk.reducing import cut_excess
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import BulkCancel, PendingCancels
from tradehall_server.core.matching.jobs import Task
from tradehall_server.core.money.amounts import MONEY_PER_PLAIN_UNIT
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position, Trader

MAX_ALERTS: Final = 1000


class Alert(NamedTuple):
    number: int
    time_ns: int
    kind: str  # "warning", or "close_only" at a loss past its limit
    figures: Figures
    scope: str  # the listing's name, or the asset


@final
class Desk:
    def __init__(self, bookkeeper: Bookkeeper, cancels: PendingCancels, effort: Effort) -> None:
        self._bookkeeper: Final = bookkeeper
        self._cancels: Final = cancels
        self._effort: Final = effort
        self.ledger: Final = bookkeeper.ledger
        self.agenda: Final = bookkeeper.agenda
        self.traders: Final[dict[int, Trader]] = {}  # those who have an owner, by id
        self.groups: Final[dict[str, Owner]] = {}
        self.memberships: Final[dict[str, list[Owner]]] = {}  # each account's groups, by name
        self.alerts: Final[deque[Alert]] = deque(maxlen=MAX_ALERTS)
        self.to_mark: Final[deque[Holding | None]] = deque()  # None is one that has gone
        self.books_to_mark: Final[deque[Book]] = deque()
        # `core.admin.desk_setup` keeps these.
        self.loss_limited: Final[set[Owner]] = set()
        self.day_ends_ns: i64 = 0
        self.opened_ns: i64 = 0
        # Who is listening now, which is no part of the state.
        self.on_alert: Callable[[Alert], None] | None = None
        self.on_close_only: Callable[[Owner, str], None] | None = None  # before the change

    def adopt(self, rules: Rules) -> None:
        if rules.sell_side_adds_net != self.agenda.sell_side_adds_net:
            self.agenda.sell_side_adds_net = rules.sell_side_adds_net
            for owner in [*self.groups.values(), *[t.owners[0] for t in self.traders.values()]]:
                for holding in owner.holdings.values():
                    holding.end_calm()

    def next_tick_ns(self) -> i64:
        if len(self.to_mark) + len(self.books_to_mark) > 0:
            return 0
        day_ends_ns = self.day_ends_ns if len(self.loss_limited) > 0 else i64(NEVER)
        return min(self.agenda.marking_ns, day_ends_ns)

    def cover(self, position: Position) -> Exposure:
        """Give a position its exposure, and point that at its owners' holdings."""
        exposure, trader, book = position.exposure, position.trader, position.book
        if exposure is None:
            exposure = position.exposure = Exposure(position, self.agenda)
        holdings = [owner.holding_on(book, self.ledger) for owner in trader.owners]
        exposure.contribution.holdings = holdings
        opening = position.opening_profit
        is_fine = self.ledger.is_fine
        exposure.opening_profit = opening if is_fine else opening // MONEY_PER_PLAIN_UNIT
        return exposure

    def review(self, book: Book) -> Task:
        """A step of the book's job, once an order has done its trading."""
        while book.needs_review:
            book.needs_review = False
            exposures = self.agenda.reviews.pop(book)
            for exposure in exposures:
                yield from cut_excess(self._bookkeeper, self._cancels, exposure)
                yield
            for exposure in exposures:
                exposure.awaits_review = False
                for holding in exposure.holdings:
                    self._warn_of_orders(holding)
                    self._judge_loss(holding.totals)
                yield

    def mark(self, steps: i64) -> None:
        """Value so many holdings on the books whose prices have moved."""
        agenda, effort = self.agenda, self._effort
        if agenda.marking_ns <= agenda.clock.now_ns and len(self.books_to_mark) == 0:
            self.books_to_mark.extend([agenda.moved[each] for each in sorted(agenda.moved)])
            agenda.moved.clear()
            agenda.marking_ns = NEVER
        while steps > 0 and len(self.to_mark) + len(self.books_to_mark) > 0:
            walked = effort.walked
            if len(self.to_mark) == 0:
                book = self.books_to_mark.popleft()
                book.has_moved = False
                marked = agenda.marked.get(book, {})
                self.to_mark.extend([marked[key] for key in sorted(marked)])
            elif (holding := self.to_mark.popleft()) is not None and holding.is_marked:
                holding.mark_at(holding.book.reference_price(), self.ledger)
                self._judge_loss(holding.totals)
            steps -= 1 + effort.walked - walked

    def mark_all(self, owner: Owner) -> None:
        self._effort.walk(len(owner.holdings))
        for holding in owner.holdings.values():
            if holding.is_marked:
                holding.mark_at(holding.book.reference_price(), self.ledger)

    def set_close_only(self, owner: Owner, by: str, steps: i64) -> None:
        """An empty `by` reopens it. The steps are for the orders that it cancels."""
        if self.on_close_only is not None:
            self.on_close_only(owner, by)
        owner.set_close_only(by)
        for trader_id in sorted(owner.trader_ids) if by else []:
            trader = self.traders[trader_id]
            steps = self.cancel_opening(trader, list(trader.positions.values()), steps)

    def cancel_opening(self, trader: Trader, positions: list[Position], steps: i64) -> i64:
        """Where the orders of a side add up to more than the position, none is a closing one."""
        self._effort.walk(len(positions))
        for side in (BUY, SELL):
            over = [int(each.book.listing_id) for each in positions if not each.is_closing(side, 0)]
            if len(over) > 0:
                bulk = BulkCancel(Reason.CLOSE_ONLY, frozenset(over), side, False)
                steps = self._cancels.add(trader, bulk, steps)
        return steps

    def restate(self, position: Position, steps: i64) -> None:
        """After a reported trade, a bust or a reset."""
        exposure = position.exposure
        if exposure is not None:
            exposure.restate()
            if any(owner.is_close_only for owner in position.trader.owners):
                self.cancel_opening(position.trader, [position], steps)

    def _warn_of_orders(self, holding: Holding) -> None:
        owner, totals, book = holding.owner, holding.totals, holding.book
        name, decimals = book.instrument.name, book.scale.quantity_decimals
        self._warn(owner, holding.buy_gauge, holding.worst_buy(), decimals, name)
        worst_sell = holding.worst_sell(self.agenda.sell_side_adds_net)
        self._warn(owner, holding.sell_gauge, worst_sell, decimals, name)
        decimals = self.ledger.money_decimals()
        self._warn(owner, totals.gross_gauge, totals.gross, decimals, totals.asset)
        self._warn(owner, totals.net_gauge, totals.net(), decimals, totals.asset)

    def _judge_loss(self, totals: Totals) -> None:
        if not totals.loss_needs_judging():
            return
        # A hedge's gain may not have been marked yet, so nothing is done on the running sum alone.
        owner, decimals = totals.owner, self.ledger.money_decimals()
        self.mark_all(owner)
        self._warn(owner, totals.loss_gauge, totals.loss, decimals, totals.asset)
        if totals.has_lost_too_much():
            figures = owner.figures("max_loss", totals.loss, totals.loss_gauge.limit, decimals)
            self._alert("close_only", figures, totals.asset)
            self.set_close_only(owner, VENUE, 0)

    def _warn(self, owner: Owner, gauge: Gauge, figure: int, decimals: int, scope: str) -> None:
        if gauge.should_warn(figure):
            gauge.has_warned = True
            self._alert("warning", owner.figures(gauge.key, figure, gauge.limit, decimals), scope)

    def _alert(self, kind: str, figures: Figures, scope: str) -> None:
        number = self.alerts[-1].number + 1 if len(self.alerts) > 0 else 1
        alert = Alert(number, self.agenda.clock.now_ns, kind, figures, scope)
        self.alerts.append(alert)
        if self.on_alert is not None:
            self.on_alert(alert)
