"""The requests, written once for the client that awaits each and the pipeline that does not."""

import asyncio
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from types import TracebackType
from typing import Generic, Self, TypeVar, Unpack

from tradehall_client._errors import LocalError, RejectedError
from tradehall_client._orders import Price, Terms, checked_code, checked_price, order_message
from tradehall_client._records import Listing
from tradehall_client._requests import Call, Request
from tradehall_client._router import Router, all_of
from tradehall_client._session import Session
from tradehall_protocol import (
    DeleteOrder,
    MassCancel,
    ModifyOrderQuantity,
    ReplaceOrder,
    Side,
    Subject,
    Trade,
)

R = TypeVar("R")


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
        self, side: Side, listing: Listing, quantity: int, price: Price, **terms: Unpack[Terms]
    ) -> R:
        """Enter an order at a limit price, or at MARKET. Without an `order_id` it is given one."""
        await self._wait_for_room()
        listing_id, session = await self._router.find_listing(listing)
        chosen_id = terms.get("order_id")
        order_id = self._router.next_order_id if chosen_id is None else chosen_id
        message = order_message(side, listing_id, order_id, quantity, price, terms)
        request = Request(message, order_id, quantity, listing)
        request.may_renumber = chosen_id is None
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
        message = ReplaceOrder(order_id, quantity, checked_price(price))
        return await self._amend(Request(message, order_id, quantity))

    async def report_trade(
        self, listing: Listing, quantity: int, price: Price, *, trade_id: int = 0
    ) -> R:
        """Tell the risk stage of a trade done elsewhere: positive is long, negative short."""
        await self._wait_for_room()
        listing_id, session = await self._router.find_listing(listing)
        message = Trade(listing_id, trade_id, quantity, checked_price(price))
        return await self._submit(session, Request(message, trade_id, listing=listing))

    async def _amend(self, request: Request) -> R:
        await self._wait_for_room()
        return await self._submit(await self._router.find_order(request.call_id), request)

    async def _wait_for_room(self) -> None:
        """Comes before a request is queued, so that a call cancelled here has sent nothing."""

    @abstractmethod
    async def _submit(self, session: Session, request: Request) -> R: ...


async def mass_cancel(router: Router, listing: Listing | None, side: Side | None) -> int:
    router.check_open()
    listing_id, sessions = 0, router.sessions
    if listing is not None:
        listing_id, *sessions = await router.find_listing(listing)
    side_code = 0 if side is None else checked_code(Side, side)
    message = MassCancel(0, listing_id, listing is None, side_code)
    requests = {session: Request(message, 0, listing=listing) for session in sessions}
    for session in sessions:
        if session.risk_only:
            # The operator, or the account's FIX or web orders, may have changed them unreported.
            session.send(router.query(session, Subject.OPEN_ORDERS))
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
        request.on_done, request.may_renumber = self._on_done, False
        session.send(request)
        return request.call_id

    async def _wait_for_room(self) -> None:
        if self._unanswered >= self._router.settings.max_in_flight:
            # Refilling by halves keeps the writes large and the server busy.
            await self._wait_until_at_most(self._router.settings.max_in_flight // 2)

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
