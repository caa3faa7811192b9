"""The two kinds of bot.

Neither remembers anything: each turn starts from the venue's own account of its orders and
positions. So a fill, a refusal, a halt or a bust needs no handling, and nothing can pile up.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from random import Random

from tradehall_apps.bots.market import Market, direction
from tradehall_client import (
    Client,
    OpenOrder,
    Outcome,
    Phase,
    Position,
    Reason,
    RejectedError,
    SelfTrade,
    Side,
    TimeInForce,
)
from tradehall_client.toolkit import all_of

_LEVELS = 12
_INVENTORY_SKEW_STEPS = 4
_CHANCE_TO_QUOTE = 0.6
_CHANCE_TO_WITHDRAW = 0.015
_CHANCE_TO_TAKE = 0.15
_MOST_AUCTION_ORDERS = 20  # of one taker on one side, however long a call lasts
_TOO_BIG = (Reason.ORDER_SIZE_EXCEEDED, Reason.ORDER_NOTIONAL_EXCEEDED, Reason.INSUFFICIENT_BALANCE)

Action = tuple[Market, Callable[[], Awaitable[Outcome]]]


class Bot:
    def __init__(self, client: Client, random: Random) -> None:
        self._client = client
        self._random = random

    async def _positions(self) -> dict[int, Position]:
        return {each.listing_id: each for each in await self._client.positions()}

    async def _orders(self, *, at_auction: bool) -> dict[tuple[int, Side], list[OpenOrder]]:
        """Oldest first. Takers' orders are at auction, which tells them apart in one account."""
        orders: dict[tuple[int, Side], list[OpenOrder]] = defaultdict(list)
        for order in await self._client.open_orders():
            if (order.time_in_force == TimeInForce.AT_AUCTION) == at_auction:
                orders[order.listing_id, order.side].append(order)
        return orders


class Maker(Bot):
    """Keeps a ladder of orders on each side of the value, and shades it to shed inventory."""

    async def take_turn(self, markets: Sequence[Market]) -> None:
        positions = await self._positions()
        orders = await self._orders(at_auction=False)
        actions: list[Action] = []
        for market in markets:
            position = positions.get(market.listing_id)
            for side in Side:
                own = orders[market.listing_id, side]
                actions += self._requote(market, side, own, position)
        await _send_all(actions)

    def _requote(
        self, market: Market, side: Side, own: list[OpenOrder], position: Position | None
    ) -> list[Action]:
        phase = market.book.phase
        wanted = {} if phase == Phase.CLOSED else self._ladder(market, side, position)
        # In a call, prevention would cancel the orders of takers that share the account.
        self_trade = SelfTrade.ALLOW if phase == Phase.CALL else SelfTrade.CANCEL_RESTING
        actions: list[Action] = []
        for order in own:
            steps = round(market.steps(order.price))
            if steps in wanted and self._random.random() > _CHANCE_TO_WITHDRAW:
                del wanted[steps]
            else:
                actions.append((market, partial(self._client.cancel, order.order_id)))
        room = market.room(side, position)
        for steps, depth in wanted.items():
            # Thin at the touch and thicker behind it, as real books are.
            scale = self._random.lognormvariate(0, 0.5) * (0.6 + 0.4 * math.sqrt(depth))
            size = market.size(scale, position, room)
            if size and self._random.random() < _CHANCE_TO_QUOTE:
                room -= size
                quote = partial(
                    self._client.enter,
                    side,
                    market.listing_id,
                    market.quantity(size),
                    market.price(steps),
                    self_trade=self_trade,
                )
                actions.append((market, quote))
        return actions

    def _ladder(self, market: Market, side: Side, position: Position | None) -> dict[int, int]:
        """The prices to quote, each with its distance from the best."""
        sign = direction(side)
        centre = market.value - _INVENTORY_SKEW_STEPS * market.inventory(position)
        best = sign * math.floor(sign * centre - 0.6 * market.activity)
        prices = {best - sign * depth: depth for depth in range(_LEVELS)}
        return {at: depth for at, depth in prices.items() if market.lowest <= at <= market.highest}


class Taker(Bot):
    """Crosses the spread now and then, mostly with the trend and against its own inventory."""

    async def take_turn(self, markets: Sequence[Market]) -> None:
        markets = [market for market in markets if market.book.phase != Phase.CLOSED]
        chosen = [m for m in markets if self._random.random() < _CHANCE_TO_TAKE * m.activity]
        positions = await self._positions() if chosen else {}
        actions = [self._take(market, positions.get(market.listing_id)) for market in chosen]
        await _send_all([*await self._trim(chosen), *filter(None, actions)])

    async def _trim(self, markets: Sequence[Market]) -> list[Action]:
        """Make room for one more order in each call, by withdrawing the oldest."""
        calls = [market for market in markets if market.book.phase == Phase.CALL]
        orders = await self._orders(at_auction=True) if calls else {}
        return [
            (market, partial(self._client.cancel, order.order_id))
            for market in calls
            for side in Side
            for order in orders[market.listing_id, side][: 1 - _MOST_AUCTION_ORDERS]
        ]

    def _take(self, market: Market, position: Position | None) -> Action | None:
        eagerness = 0.5 + 3 * market.trend - 0.8 * market.inventory(position)
        side = Side.BUY if self._random.random() < eagerness else Side.SELL
        scale = self._random.lognormvariate(-0.5, 0.9)
        if not (size := market.size(scale, position, market.room(side, position))):
            return None
        limit = market.price(round(market.value) + direction(side) * self._random.randint(2, 7))
        in_call = market.book.phase == Phase.CALL
        lasting = TimeInForce.AT_AUCTION if in_call else TimeInForce.IMMEDIATE_OR_CANCEL
        return market, partial(
            self._client.enter,
            side,
            market.listing_id,
            market.quantity(size),
            limit,
            time_in_force=lasting,
        )


async def _send_all(actions: list[Action]) -> None:
    await all_of(_attempt(*action) for action in actions)


async def _attempt(market: Market, request: Callable[[], Awaitable[Outcome]]) -> None:
    try:
        await request()
    except RejectedError as error:
        if error.reason in _TOO_BIG:
            market.trade_smaller()
