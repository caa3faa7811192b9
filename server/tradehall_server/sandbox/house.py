"""The house: an ordinary account with no limits, which takes the other side for a test."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from tradehall_protocol import ConditionalOrder, EnterOrder, MassCancel, Phase, Reason, Side
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.bounds import MAX_UNITS
from tradehall_server.core.rules import NO_LIMITS
from tradehall_server.core.simulation.house import can_be_filled, next_house_order_id
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import AddAccount, FillOrder, SetLimits
from tradehall_server.venue.config.tokens import hash_token, new_token
from tradehall_server.venue.entrance import Entrance

HOUSE = "house"
_LIMITS = replace(NO_LIMITS, max_order_quantity=MAX_UNITS, may_overdraw=True)


class House:
    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._exchange = entrance.exchange

    def trader(self) -> Trader:
        """The account is made at its first use, with a token that nobody is told."""
        if HOUSE not in self._exchange.rules.accounts:
            self._entrance.execute(AddAccount(HOUSE, _LIMITS, hash_token(new_token())))
            # As its own, so that no change of the venue's defaults gives it a limit.
            house_id = self._exchange.accounts[HOUSE].trader_id
            self._entrance.execute(SetLimits(house_id, asdict(_LIMITS)))
        return self._exchange.accounts[HOUSE]

    def enter(self, order: EnterOrder | ConditionalOrder) -> tuple[int, list[Trade]]:
        """Returns the order's id, and its trades. Raises RefusedError."""
        house, trades = self.trader(), self._exchange.matcher.trades
        order_id, last_trade_id = next_house_order_id(self._exchange), trades.last_id
        reason = self._entrance.submit(house, replace(order, order_id=order_id))
        if reason != Reason.NONE:
            raise RefusedError(f"the house's order was refused: {reason.text}")
        return order_id, trades_of(house, order_id, trades.after(last_trade_id))

    def replace_orders(self, listing_id: int, orders: list[EnterOrder]) -> None:
        """The old ones stay if the book would refuse any of the new. Raises RefusedError."""
        book = self._exchange.listings.find(listing_id)
        assert book is not None
        if orders and (book.halted or book.phase == Phase.CLOSED):
            state = "halted" if book.halted else "closed"
            raise RefusedError(
                f"listing {book.instrument.name} is {state}, and takes no orders: "
                "seed it while it trades, or in a call"
            )
        for order in orders:
            if reason := book.check_price(order.price) or book.check_quantity(order.quantity):
                scale = book.scale
                level = (
                    f"{scale.format_quantity(order.quantity)} at {scale.format_price(order.price)}"
                )
                raise RefusedError(f"the level of {level} was refused: {Reason(reason).text}")
        self._entrance.submit(self.trader(), MassCancel(0, book.listing_id))
        for order in orders:
            self.enter(order)

    def fill(self, trader_id: int, order_id: int, quantity: int, price: int) -> Trade:
        """Exactly as asked, where a rule would take the nearest terms. Raises RefusedError.

        A quantity of 0 is all that is open, and a price of 0 is the order's own.
        """
        trader, trades = self._exchange.traders[trader_id], self._exchange.matcher.trades
        order = trader.orders.get(order_id)
        assert order is not None
        if cause := self._why_not_fill(order, quantity, price):
            raise RefusedError(cause)
        house, last_trade_id = self.trader(), trades.last_id
        if house is trader or house.blocked:
            raise RefusedError(f"the house {'is blocked' if house.blocked else 'owns this order'}")
        self._entrance.execute(FillOrder(trader_id, order_id, house.trader_id, quantity, price))
        if made := trades_of(trader, order_id, trades.after(last_trade_id)):
            return made[0]
        raise RefusedError("the order has just ended, or this price is past its owner's limits")

    def _why_not_fill(self, order: Order, quantity: int, price: int) -> str | None:
        book = order.position.book
        scale, is_worse = book.scale, (price > order.price) == (order.side == Side.BUY)
        if self._exchange.rules.risk_only:
            return "a risk-only venue makes no trades"
        if not can_be_filled(order):
            return "only an order in the book can be filled, and only in continuous trading"
        if quantity > order.quantity:
            return f"the order has only {scale.format_quantity(order.quantity)} open"
        if quantity % book.lot and quantity != order.quantity:
            return f"the quantity is not a multiple of the lot, {scale.format_quantity(book.lot)}"
        if price in (0, order.price):
            return None
        if is_worse:
            return f"the price is worse than the order's limit, {scale.format_price(order.price)}"
        return Reason(reason).text if (reason := book.check_price(price)) else None


def trades_of(trader: Trader, order_id: int, trades: Iterable[Trade]) -> list[Trade]:
    """Those of one order that still stand."""
    wanted = (trader.trader_id, order_id)
    return [
        trade
        for trade in trades
        if not trade.busted
        and wanted in [(each.trader_id, each.order_id) for each in (trade.incoming, trade.resting)]
    ]
