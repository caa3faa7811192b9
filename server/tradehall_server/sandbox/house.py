"""The house: an ordinary account with no limits, which takes the other side for a test."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from tradehall_protocol import ConditionalOrder, EnterOrder, MassCancel, Phase, Reason, format_price
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.bounds import MAX_UNITS
from tradehall_server.core.rules import NO_LIMITS
from tradehall_server.core.simulation.house import next_house_order_id
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import AddAccount, SetLimits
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
                level = f"{order.quantity} at {format_price(order.price)}"
                raise RefusedError(f"the level of {level} was refused: {Reason(reason).text}")
        self._entrance.submit(self.trader(), MassCancel(0, book.listing_id))
        for order in orders:
            self.enter(order)


def trades_of(trader: Trader, order_id: int, trades: Iterable[Trade]) -> list[Trade]:
    """Those of one order that still stand."""
    wanted = (trader.trader_id, order_id)
    return [
        trade
        for trade in trades
        if not trade.busted
        and wanted in [(each.trader_id, each.order_id) for each in (trade.incoming, trade.resting)]
    ]
