"""The requests, written once for the client that awaits each and the pipeline that does not."""

import asyncio
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum
from types import TracebackType
from typing import Final, Generic, Self, TypedDict, TypeVar, Unpack

from tradehall_client._calls import Call, Request
from tradehall_client._errors import LocalError, RejectedError
from tradehall_client._router import Listing, Router, all_of
from tradehall_client._session import Session
from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    MassCancel,
    ModifyOrderQuantity,
    OrderType,
    ReplaceOrder,
    SelfTrade,
    Side,
    TimeInForce,
    Trade,
    to_wire_price,
)

MARKET: Final = "market"
Price = Decimal | str | int
R = TypeVar("R")
E = TypeVar("E", bound=IntEnum)


class Terms(TypedDict, total=False):
    time_in_force: TimeInForce
    self_trade: SelfTrade
    order_id: int | None


class Trading(ABC, Generic[R]):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def buy(self, listing: Listing, quantity: int, price: Price, **terms: Unpack[Terms]) -> R:
        """Enter a buy order. `terms` are those of `enter`."""
        return await self.enter(Side.BUY, listing, quantity, price, **terms)

    async def sell(
        self, listing: Listing, quantity: int, price: Price, **terms: Unpack[Terms]
    ) -> R:
        """Enter a sell order. `terms` are those of `enter`."""
        return await self.enter(Side.SELL, listing, quantity, price, **terms)

    async def enter(
        self,
        side: Side,
        listing: Listing,
        quantity: int,
        price: Price,
        *,
        time_in_force: TimeInForce = TimeInForce.GOOD_TILL_CANCELLED,
        self_trade: SelfTrade = SelfTrade.ALLOW,
        order_id: int | None = None,
    ) -> R:
        """Enter an order at a limit price, or at MARKET. Without an `order_id` it is given one."""
        listing_id, session = await self._router.find_listing(listing)
        at_market = isinstance(price, str) and price == MARKET
        if order_id is None:
            order_id = self._router.next_order_id
        message = EnterOrder(
            listing_id,
            order_id,
            quantity,
            0 if at_market else _wire_price(price),
            checked_code(Side, side),
            OrderType.MARKET if at_market else OrderType.LIMIT,
            checked_code(TimeInForce, time_in_force),
            checked_code(SelfTrade, self_trade),
        )
        request = Request(message, order_id, quantity)
        self._router.remember(order_id, session)
        return await self._submit(session, request)

    async def cancel(self, order_id: int) -> R:
        return await self._amend(Request(DeleteOrder(order_id), order_id))

    async def modify(self, order_id: int, quantity: int) -> R:
        """Set the open quantity. A reduction keeps the order's place."""
        message = ModifyOrderQuantity(order_id, quantity)
        return await self._amend(Request(message, order_id, quantity))

    async def replace(self, order_id: int, quantity: int, price: Price) -> R:
        """Set the open quantity and the price."""
        message = ReplaceOrder(order_id, quantity, _wire_price(price))
        return await self._amend(Request(message, order_id, quantity))

    async def report_trade(
        self, listing: Listing, quantity: int, price: Price, *, trade_id: int = 0
    ) -> R:
        """Tell the risk stage of a trade done elsewhere: positive is long, negative short."""
        listing_id, session = await self._router.find_listing(listing)
        message = Trade(listing_id, trade_id, quantity, _wire_price(price))
        return await self._submit(session, Request(message, trade_id))

    async def _amend(self, request: Request) -> R:
        return await self._submit(await self._router.find_order(request.call_id), request)

    @abstractmethod
    async def _submit(self, session: Session, request: Request) -> R: ...


async def mass_cancel(router: Router, listing: Listing | None, side: Side | None) -> int:
    router.check_open()
    listing_id, sessions = 0, router.sessions
    if listing is not None:
        listing_id, *sessions = await router.find_listing(listing)
    side_code = 0 if side is None else checked_code(Side, side)
    message = MassCancel(0, listing_id, listing is None, side_code)
    requests = {session: Request(message, 0) for session in sessions}
    await all_of(session.ask(request) for session, request in requests.items())
    return sum(request.cancelled for request in requests.values())


class Pipeline(Trading[int]):
    """Sends requests without waiting for their answers. Each call returns the order's id."""

    def __init__(self, router: Router, on_rejected: Callable[[RejectedError], object] | None):
        super().__init__(router)
        self._on_rejected = on_rejected
        self._unanswered = 0
        self._answered = asyncio.Event()
        self._failure: Exception | None = None
        self._entered = False

    async def __aenter__(self) -> Self:
        self._entered = True
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._entered = False
        if error is None or isinstance(error, Exception):
            await self._wait_until_at_most(0)
        if error is None:
            self._raise_failure()

    async def _submit(self, session: Session, request: Request) -> int:
        if not self._entered:
            raise LocalError("a pipeline takes requests only inside its `with` block")
        self._raise_failure()
        self._unanswered += 1
        session.send(request, self._on_done)
        if self._unanswered >= self._router.settings.max_in_flight:
            # Refilling by halves keeps the writes large and the server busy.
            await self._wait_until_at_most(self._router.settings.max_in_flight // 2)
        return request.call_id

    async def _wait_until_at_most(self, unanswered: int) -> None:
        while self._unanswered > unanswered:
            self._answered.clear()
            await self._answered.wait()

    def _raise_failure(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure

    def _on_done(self, request: Call) -> None:
        self._unanswered -= 1
        self._answered.set()
        if isinstance(request.error, RejectedError) and self._on_rejected:
            try:
                self._on_rejected(request.error)
            except Exception as error:
                self._failure = self._failure or error
        elif request.error and not self._failure:
            self._failure = copy.copy(request.error)


def checked_code(codes: type[E], value: E) -> E:
    if not isinstance(value, codes):
        raise LocalError(f"{value!r} is not a {codes.__name__}")
    return value


def _wire_price(price: Price) -> int:
    try:
        return to_wire_price(price)
    except (TypeError, ValueError) as error:
        raise LocalError(str(error)) from None
