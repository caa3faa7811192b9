# mypyc: compile
"""Whose limits they are, a trader's or a group's, and the running sums that they are held against.

A position adds each change of its own to one `Holding` for each owner, and so to its `Totals`.
"""

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import HUNDRED_PERCENT
from tradehall_server.core.money.ledger import Ledger
from tradehall_server.core.rules import Group, Limits
from tradehall_server.core.traders.trader import limits_on, units_within

if TYPE_CHECKING:
    from tradehall_server.core.desk.contribution import Contribution

NO_LIMIT: Final = -1
# Who made an owner close-only. Snapshots store these words.
OPERATOR: Final = "operator"
VENUE: Final = "venue"


@final
class Gauge:
    """One limit, with the warning that comes before it."""

    def __init__(self, key: str) -> None:
        self.key: Final = key
        self.limit: int = NO_LIMIT
        self.level: int = NO_LIMIT  # above which it warns
        self.has_warned = False
        self._low: int = 0
        self._ceiling: int = NO_LIMIT  # the level, or with none, the limit

    def set(self, limit: int, warn_percent: int) -> None:
        warns = limit != NO_LIMIT and warn_percent != 0
        level = limit * warn_percent // HUNDRED_PERCENT if warns else NO_LIMIT
        self.has_warned = self.has_warned and level == self.level
        self.limit, self.level, self._low = limit, level, level * 3 // 4
        self._ceiling = min(level, limit) if warns else limit

    def is_exceeded_by(self, figure: int) -> bool:
        return figure > self.limit and self.limit != NO_LIMIT

    def is_calm_at(self, figure: int) -> bool:
        return (figure <= self._ceiling or self._ceiling == NO_LIMIT) and not self.has_warned

    def share_of_room(self, figure: int, shares: int, most: int) -> int:
        """Of what a calm figure may yet rise by."""
        return most if self._ceiling == NO_LIMIT else min(most, (self._ceiling - figure) // shares)

    def should_warn(self, figure: int) -> bool:
        """It also notes a figure that has fallen well back."""
        if not self.has_warned:
            return figure > self.level and self.level != NO_LIMIT
        self.has_warned = figure > self._low
        return False


@final
class Owner:
    def __init__(self, key: str, name: str, limits: Limits | Group) -> None:
        self.key: Final = key  # which no other owner has
        self.name: Final = name
        self.is_group: Final = isinstance(limits, Group)
        self.limits = limits
        self.trader_ids: Final[set[int]] = set()
        self.blocked = False  # of a group. A trader has a field of its own
        self.close_only_by = ""
        self.is_close_only = False
        self.totals: Final[dict[str, Totals]] = {}  # by quote asset, and for cash by ""
        self.holdings: Final[dict[Book, Holding]] = {}

    def set_close_only(self, by: str) -> None:
        self.close_only_by, self.is_close_only = by, by != ""
        self._take_back_headroom()

    def set_blocked(self, blocked: bool) -> None:
        self.blocked = blocked
        self._take_back_headroom()

    def figures(self, key: str, value: int, allowed: int, decimals: int) -> Figures:
        return Figures(key, self.name, self.is_group, value, allowed, decimals)

    def holding_on(self, book: Book, ledger: Ledger) -> "Holding":
        """A new one is not yet among `holdings`."""
        holding = self.holdings.get(book)
        return holding or Holding(self, book, self.totals_in(book.instrument.quote, ledger))

    def totals_in(self, asset: str, ledger: Ledger) -> "Totals":
        totals = self.totals.get(asset)
        if totals is None:
            totals = self.totals[asset] = Totals(self, asset)
            totals.follow_limits(ledger)
        return totals

    def _take_back_headroom(self) -> None:
        for totals in self.totals.values():
            totals.make_exact()


class Sums:
    """They are *calm* while no limit on orders is passed, has warned, or is due to warn.

    Then a figure that falls needs no look, and positions may take headroom. Until that is given
    back, the figures of orders may be too high.
    """

    def __init__(self) -> None:
        self.is_calm = False
        self.with_headroom: Final[dict[Contribution, None]] = {}

    def make_exact(self) -> bool:
        """Returns whether they may have been too high."""
        if len(self.with_headroom) == 0:
            return False
        for contribution in list(self.with_headroom):
            contribution.give_back()
        return True

    def end_calm(self) -> None:
        """Until a look at the exact figures finds them calm again."""
        self.is_calm = False
        self.make_exact()


@final
class Totals(Sums):
    """An owner's money figures in one asset, over all listings."""

    def __init__(self, owner: Owner, asset: str) -> None:
        super().__init__()
        self.owner: Final = owner
        self.asset: Final = asset
        self.gross: int = 0
        self.net_buy: int = 0
        self.net_sell: int = 0
        self.loss: int = 0  # at each holding's mark
        self.gross_gauge: Final = Gauge("max_gross_notional")
        self.net_gauge: Final = Gauge("max_net_notional")
        self.loss_gauge: Final = Gauge("max_loss")
        self.accepted_loss: int = 0  # when the operator reopened it, with four decimals
        self.greatest_loss: int = NO_LIMIT

    def follow_limits(self, ledger: Ledger) -> None:
        self.end_calm()
        limits = self.owner.limits
        for gauge in (self.gross_gauge, self.net_gauge, self.loss_gauge):
            setting: int = getattr(limits, gauge.key)
            gauge.set(ledger.money_of_setting(setting) or NO_LIMIT, limits.warn_percent)
        greatest = ledger.money_of_setting(max(limits.max_loss, self.accepted_loss))
        self.greatest_loss = greatest if limits.max_loss else NO_LIMIT

    def net(self) -> int:
        return self.net_buy if self.net_buy > self.net_sell else self.net_sell

    def add(self, side: i64, net: int, gross: int) -> None:
        self.gross += gross
        if side == BUY:
            self.net_buy += net
        else:
            self.net_sell += net

    def note_rise(self, side: i64) -> None:
        if not self.is_calm:
            return
        net = self.net_buy if side == BUY else self.net_sell
        if not (self.gross_gauge.is_calm_at(self.gross) and self.net_gauge.is_calm_at(net)):
            self.end_calm()

    def should_warn(self) -> bool:
        """Of orders. It also finds out whether it is calm again."""
        gross, net = self.gross, self.net()
        warns = self.gross_gauge.should_warn(gross) | self.net_gauge.should_warn(net)
        self.is_calm = self.gross_gauge.is_calm_at(gross) and self.net_gauge.is_calm_at(net)
        return warns

    def has_lost_too_much(self) -> bool:
        if self.loss <= self.greatest_loss or self.greatest_loss == NO_LIMIT:
            return False
        return not self.owner.is_close_only

    def loss_needs_judging(self) -> bool:
        return self.loss_gauge.should_warn(self.loss) or self.has_lost_too_much()


@final
class Holding(Sums):
    """The sum of an owner's positions on one listing."""

    def __init__(self, owner: Owner, book: Book, totals: Totals) -> None:
        super().__init__()
        self.owner: Final = owner
        self.book: Final = book
        self.totals = totals
        self.positions: i64 = 0
        # No sum of open quantities can wrap, but one of several positions could.
        self.open_buy: i64 = 0
        self.open_sell: i64 = 0
        self.net: int = 0
        self.buy_gauge: Final = Gauge("max_buy")
        self.sell_gauge: Final = Gauge("max_sell")
        # The part of `net` whose cost is known, that cost, and the day's profit but for its change.
        self.costed_net: int = 0
        self.cost: int = 0
        self.booked: int = 0
        self.is_marked = False  # only under a loss limit
        self.mark: i64 = 0  # the price at which `loss` was last worked out
        self.loss: int = 0
        self.follow_limits()

    def follow_limits(self) -> None:
        limits, book = limits_on(self.owner.limits, self.book), self.book
        self.end_calm()
        for gauge in (self.buy_gauge, self.sell_gauge):
            size = getattr(limits, gauge.key)
            gauge.set(NO_LIMIT if size is None else units_within(size, book), limits.warn_percent)

    def worst_buy(self) -> int:
        return int(self.open_buy) + self.net if self.net > 0 else int(self.open_buy)

    def worst_sell(self, sell_side_adds_net: bool) -> int:
        exposure = self.net if sell_side_adds_net else -self.net
        return int(self.open_sell) + exposure if exposure > 0 else int(self.open_sell)

    def add(self, side: i64, quantity: i64) -> None:
        if side == BUY:
            self.open_buy += quantity
        else:
            self.open_sell += quantity

    def note_rise(self, side: i64, sell_side_adds_net: bool) -> None:
        if not self.is_calm:
            return
        if side == BUY:
            is_calm = self.buy_gauge.is_calm_at(self.worst_buy())
        else:
            is_calm = self.sell_gauge.is_calm_at(self.worst_sell(sell_side_adds_net))
        if not is_calm:
            self.end_calm()

    def should_warn(self, sell_side_adds_net: bool) -> bool:
        """As `Totals.should_warn`."""
        buy, sell = self.worst_buy(), self.worst_sell(sell_side_adds_net)
        warns = self.buy_gauge.should_warn(buy) | self.sell_gauge.should_warn(sell)
        self.is_calm = self.buy_gauge.is_calm_at(buy) and self.sell_gauge.is_calm_at(sell)
        return warns

    def loss_at(self, price: i64, ledger: Ledger) -> int:
        if price == 0:
            return -self.booked
        return ledger.money(self.book, self.cost - self.costed_net * int(price)) - self.booked

    def mark_at(self, price: i64, ledger: Ledger) -> None:
        loss = self.loss_at(price, ledger)
        self.totals.loss += loss - self.loss
        self.mark, self.loss = price, loss
