# mypyc: compile
"""The desk's verdict on an order. Each check is O(1) for each of the trader's groups."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, MARKET, OK
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.prices import PRICE_DECIMALS
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import HUNDRED_PERCENT
from tradehall_server.core.desk.exposure import Exposure, price_counted
from tradehall_server.core.desk.owner import VENUE, Gauge, Holding, Owner
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.money.ledger import Ledger
from tradehall_server.core.risk.risk import Risk, breach_of
from tradehall_server.core.traders.trader import Position


@final
class DeskChecks:
    def __init__(self, risk: Risk, ledger: Ledger) -> None:
        self._risk: Final = risk
        self._ledger: Final = ledger

    def check_order(self, exposure: Exposure, terms: OrderTerms, order: Order | None) -> i64:
        """A new order, or this one with new terms. It takes in `Risk.check_order`."""
        position, side = exposure.position, terms.side
        added = terms.quantity if order is None else terms.quantity - order.quantity
        is_closing = position.is_closing(side, added)
        if order is None and side != BUY and not position.may_short:
            terms.own_conditions().reduce_only = True
        reason = self._check_standing(exposure, is_closing)
        conditions = terms.conditions
        if reason == OK and conditions is not None and conditions.reduce_only and added > 0:
            reason = OK if is_closing else self._refuse_opening(position, side, added)
        if reason == OK and (conditions is None or not conditions.is_stop()):
            reason = self.check_collar(position, terms)
        if reason == OK:
            reason = self._risk.check_order(position, terms, added)
        if reason == OK and added > 0 and not exposure.contribution.covers_quantity(side, added):
            reason = self._check_groups(exposure, side, added)
        if reason != OK or len(exposure.holdings) == 0:
            return reason
        price = self._price_of(position, terms, order)
        if is_closing:
            return OK
        if order is None:
            return self._check_money(exposure, side, value_of(terms.quantity, price))
        other_leg = order.other_leg()
        others = i64(0) if other_leg is None else price_counted(other_leg)
        before = value_of(order.quantity, max(price_counted(order), others))
        more = value_of(terms.quantity, max(price, others)) - before
        return self._check_money(exposure, side, more)

    def check_at(self, exposure: Exposure, order: Order, price: i64) -> i64:
        """A stop that fires, or an order in an auction, now that its price is known."""
        is_closing = exposure.position.is_closing(order.side, 0)
        reason = self._check_standing(exposure, is_closing)
        if reason == OK and not is_closing:
            more = value_of(order.quantity, price) - value_of(order.quantity, price_counted(order))
            reason = self._check_money(exposure, order.side, more)
        conditions = order.conditions
        is_valued = conditions is not None and len(exposure.holdings) > 0 and price != 0
        if reason == OK and is_valued and i64(order.order_type) == MARKET:
            assert conditions is not None
            conditions.valued_at = price
            exposure.repriced(order, 0)
        return reason

    def check_collar(self, position: Position, terms: OrderTerms) -> i64:
        """A market order passes, and is told how far it may trade."""
        if position.collar_percent == 0:
            return OK
        if terms.order_type != MARKET:
            return self.check_price(position, terms.side, terms.price)
        position.collar_price = _collar_price(position, terms.side)
        return OK

    def check_price(self, position: Position, side: i64, price: i64) -> i64:
        if _is_within(side, price, position.book.reference_price()):
            return OK
        edge = _collar_price(position, side)
        if edge == 0 or _is_within(side, price, edge):
            return OK
        reference = int(position.book.reference_price())
        percent = -(-abs(int(price) - reference) * HUNDRED_PERCENT // reference)
        allowed = int(position.collar_percent)
        breach = breach_of(position, "collar_percent", percent, allowed, PRICE_DECIMALS)
        return self._risk.refuse(Reason.OUTSIDE_COLLAR, breach)

    def _price_of(self, position: Position, terms: OrderTerms, order: Order | None) -> i64:
        """A market order keeps this price, so that no figure moves with other people's trades."""
        if terms.order_type != MARKET:
            if terms.side == BUY or position.book.next_to_trade(BUY, terms.price + 1) is None:
                return terms.price
            return self._risk.highest_price(position, terms)
        if order is not None and terms.conditions is order.conditions:
            return price_counted(order)
        price = self._risk.highest_price(position, terms)
        book = position.book
        terms.own_conditions().valued_at = price or book.reference_price() or book.max_price
        return price

    def _check_standing(self, exposure: Exposure, is_closing: bool) -> i64:
        if exposure.contribution.has_headroom:
            return OK
        close_only: Owner | None = None
        for holding in exposure.holdings:
            owner = holding.owner
            if owner.blocked:
                return Reason.TRADER_BLOCKED
            if owner.is_close_only and close_only is None:
                close_only = owner
        if close_only is None or is_closing:
            return OK
        return self._risk.refuse(Reason.CLOSE_ONLY, self._loss_of(close_only))

    def _loss_of(self, owner: Owner) -> Figures:
        if owner.close_only_by != VENUE:
            return owner.figures("close_only", 1, 0, 0)
        loss = max([totals.loss for totals in owner.totals.values()], default=0)
        allowed = self._ledger.money_of_setting(owner.limits.max_loss)
        return owner.figures("max_loss", loss, allowed, self._ledger.money_decimals())

    def _refuse_opening(self, position: Position, side: i64, added: i64) -> i64:
        key = "reduce_only" if side == BUY or position.may_short else "may_short"
        value, allowed = int(position.open_on(side) + added), int(position.closable(side))
        breach = breach_of(position, key, value, allowed, position.book.scale.quantity_decimals)
        return self._risk.refuse(Reason.WOULD_NOT_REDUCE, breach)

    def _check_groups(self, exposure: Exposure, side: i64, added: i64) -> i64:
        for holding in exposure.holdings:
            if side == BUY:
                gauge, worst = holding.buy_gauge, holding.worst_buy()
            else:
                gauge, worst = holding.sell_gauge, holding.worst_sell(self._risk.sell_side_adds_net)
            if gauge.is_exceeded_by(worst + int(added)):
                if holding.make_exact():
                    return self._check_groups(exposure, side, added)
                decimals = holding.book.scale.quantity_decimals
                breach = holding.owner.figures(gauge.key, worst + int(added), gauge.limit, decimals)
                reason = Reason.BUY_LIMIT_EXCEEDED if side == BUY else Reason.SELL_LIMIT_EXCEEDED
                return self._risk.refuse(reason, breach)
        return OK

    def _check_money(self, exposure: Exposure, side: i64, more_product: int) -> i64:
        if more_product <= 0 or exposure.contribution.covers_product(side, more_product):
            return OK
        return self._check_totals(exposure, side, more_product)

    def _check_totals(self, exposure: Exposure, side: i64, more_product: int) -> i64:
        more_net = self._ledger.money(exposure.position.book, more_product)
        more_gross = exposure.contribution.more_gross_with(side, more_net)
        for holding in exposure.holdings:
            totals = holding.totals
            gross = totals.gross + more_gross
            net = (totals.net_buy if side == BUY else totals.net_sell) + more_net
            is_gross_over = totals.gross_gauge.is_exceeded_by(gross) and more_gross > 0
            if is_gross_over or totals.net_gauge.is_exceeded_by(net):
                if totals.make_exact():
                    return self._check_totals(exposure, side, more_product)
                if is_gross_over:
                    return self._refuse(
                        Reason.GROSS_LIMIT_EXCEEDED, holding, totals.gross_gauge, gross
                    )
                return self._refuse(Reason.NET_LIMIT_EXCEEDED, holding, totals.net_gauge, net)
        return OK

    def _refuse(self, reason: Reason, holding: Holding, gauge: Gauge, money: int) -> i64:
        breach = holding.owner.figures(gauge.key, money, gauge.limit, self._ledger.money_decimals())
        return self._risk.refuse(reason, breach)


def _is_within(side: i64, price: i64, edge: i64) -> bool:
    return price <= edge if side == BUY else price >= edge


def _collar_price(position: Position, side: i64) -> i64:
    """The furthest that an order of this side may go. 0 if the collar does not apply."""
    reference = position.book.reference_price()
    if reference == 0 or position.collar_percent == 0:
        return 0
    width: i64 = value_of(position.collar_percent, reference) // HUNDRED_PERCENT
    return reference + width if side == BUY else max(reference - width, i64(1))
