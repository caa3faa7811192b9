# mypyc: compile
"""What one position's orders add to the sums of its owners, with headroom where there is room.

While every owner is calm, a busy position counts for somewhat more than it has. Orders that stay
within that headroom can pass no limit and raise no warning, so they touch no owner's sums. Those
sums are then upper bounds, and whoever needs exact ones has the headroom given back. No verdict or
figure depends on any of this, so it is no part of the state.
"""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import Book
from tradehall_server.core.desk.agenda import Agenda
from tradehall_server.core.desk.owner import Holding, Sums

_CHANGES_BETWEEN_TRIES: Final = 8
_MOST_SHARERS: Final = 2048  # of one sum's room, since they may all give it back at once
_MOST_QUANTITY: Final = 100_000_000_000_000  # with headroom. So many of these cannot wrap a sum
_AMPLE_PRODUCT: Final = 1 << 48


@final
class SidePart:
    def __init__(self, side: i64) -> None:
        self.side: Final = side
        self.quantity: i64 = 0  # open
        self.product: int = 0  # of the open orders, with the position's cost
        # What the owners have counted, which is the same but for headroom.
        self.counted_quantity: i64 = 0
        self.counted_product: int = 0
        self.counted_net: int = 0  # that product, as money


@final
class Contribution:
    def __init__(self, book: Book, agenda: Agenda) -> None:
        self._book: Final = book
        self._agenda: Final = agenda
        self.holdings: list[Holding] = []  # its trader's, and then each group's
        self.buys: Final = SidePart(BUY)
        self.sells: Final = SidePart(SELL)
        self._gross: int = 0
        self.has_headroom = False  # never while an owner is blocked or close-only
        self._money_per_product: int = 1  # when it took the headroom
        self._changes_until_try: i64 = _CHANGES_BETWEEN_TRIES

    def covers_quantity(self, side: i64, more: i64) -> bool:
        part = self.buys if side == BUY else self.sells
        return self.has_headroom and part.quantity + more <= part.counted_quantity

    def covers_product(self, side: i64, more: int) -> bool:
        part = self.buys if side == BUY else self.sells
        return self.has_headroom and part.product + more <= part.counted_product

    def more_gross_with(self, side: i64, more_net: int) -> int:
        self.give_back()
        buy, sell = self.buys.counted_net, self.sells.counted_net
        gross = _greater(buy + more_net, sell) if side == BUY else _greater(buy, sell + more_net)
        return gross - self._gross

    def set(self, part: SidePart, quantity: i64, product: int) -> bool:
        """Returns whether every owner is still calm."""
        part.quantity = quantity
        part.product = product
        if (
            self.has_headroom
            and quantity <= part.counted_quantity
            and product <= part.counted_product
        ):
            return True
        return self._count_exactly(part)

    def withdraw(self) -> None:
        self.give_back()
        for part in (self.buys, self.sells):
            part.quantity, part.product = 0, 0
            self._count(part, 0, 0, 0)

    def give_back(self) -> None:
        if self.has_headroom:
            self.has_headroom = False
            for sums in self._sums():
                del sums.with_headroom[self]
            self._count_with(0, 0)

    def _count_exactly(self, part: SidePart) -> bool:
        self.give_back()
        net = self._agenda.ledger.money(self._book, part.product)
        is_calm = self._count(part, part.quantity, part.product, net)
        self._changes_until_try -= 1
        if self._changes_until_try <= 0 and is_calm:
            self._changes_until_try = _CHANGES_BETWEEN_TRIES
            self._take_headroom()
        return is_calm

    def _take_headroom(self) -> None:
        """A share of the least room that any owner has, which is smaller as more have one."""
        buys, sells = self.buys, self.sells
        quantity = int(_MOST_QUANTITY - max(buys.quantity, sells.quantity))
        self._money_per_product = self._agenda.ledger.money(self._book, 1)
        money = _greater(_AMPLE_PRODUCT, buys.product + sells.product) * self._money_per_product
        for holding in self.holdings:
            totals = holding.totals
            if holding.owner.blocked or holding.owner.is_close_only:
                return
            if max(len(holding.with_headroom), len(totals.with_headroom)) >= _MOST_SHARERS:
                return
            worst_sell = holding.worst_sell(self._agenda.sell_side_adds_net)
            shares = 4 * (len(holding.with_headroom) + 1)
            quantity = holding.buy_gauge.share_of_room(holding.worst_buy(), shares, quantity)
            quantity = holding.sell_gauge.share_of_room(worst_sell, shares, quantity)
            shares = 4 * (len(totals.with_headroom) + 1)
            money = totals.gross_gauge.share_of_room(totals.gross, shares, money)
            money = totals.net_gauge.share_of_room(totals.net(), shares, money)
        if quantity > 0:
            self._count_with(quantity, money // self._money_per_product)
            self.has_headroom = True
            for sums in self._sums():
                sums.with_headroom[self] = None

    def _count_with(self, more_quantity: i64, more_product: int) -> None:
        for part in (self.buys, self.sells):
            product = part.product + more_product
            net = product * self._money_per_product
            self._count(part, part.quantity + more_quantity, product, net)

    def _count(self, part: SidePart, quantity: i64, product: int, net: int) -> bool:
        more, more_net = quantity - part.counted_quantity, net - part.counted_net
        part.counted_quantity, part.counted_product, part.counted_net = quantity, product, net
        gross = _greater(self.buys.counted_net, self.sells.counted_net)
        more_gross = gross - self._gross
        self._gross = gross
        side, rises, is_calm = part.side, more > 0 or more_net > 0, True
        for holding in self.holdings:
            totals = holding.totals
            holding.add(side, more)
            totals.add(side, more_net, more_gross)
            if rises:
                holding.note_rise(side, self._agenda.sell_side_adds_net)
                totals.note_rise(side)
            is_calm &= holding.is_calm & totals.is_calm
        return is_calm

    def _sums(self) -> list[Sums]:
        return [*self.holdings, *[each.totals for each in self.holdings]]


def _greater(one: int, other: int) -> int:
    """Compiled, `max` would make objects of them."""
    return one if one > other else other
