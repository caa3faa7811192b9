# mypyc: compile
"""Takes each request to its shard: the client's sender awaits the answer, a pipeline's does not.

The router is asked only when the way is not known already, so most requests wait for nothing.
"""

import asyncio
import copy
from collections.abc import Awaitable, Callable, Mapping
from typing import Final, Generic, TypeVar, final

from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.records import Outcome
from tradehall_client._requests.arguments import Unchecked, checked_u64
from tradehall_client._requests.linked_requests import BracketRequest, LinkedRequest, PairRequest
from tradehall_client._requests.order_requests import (
    CancelRequest,
    ModifyRequest,
    NewOrderRequest,
    SpendRequest,
    TradeRequest,
)
from tradehall_client._requests.request import Call, Request
from tradehall_client._session.directory import Route
from tradehall_client._session.router import Router
from tradehall_client._session.session import Session
from tradehall_protocol import Scale
from tradehall_protocol.wire.scale import PLAIN

R = TypeVar("R")

# A pipeline writes this often, so that the venue works on one batch while the next is made.
_BATCH_REQUESTS: Final = 512
# For a change to an order that is not open. It reads the numbers of any instrument.
_NO_ORDER: Final = Scale(9, 9, 18)


class Sender(Generic[R]):
    def __init__(self, router: Router) -> None:
        self._router = router
        self._directory = router.directory
        self._order_ids = router.order_ids
        self._scales = router.scales

    def enter(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> Awaitable[R]:
        """This and `amend` are no coroutines, which spares most requests the making of one."""
        route = None if self.is_full() else self._directory.current_route(listing)
        if route is None or route[1].ended:
            return self._wait_and_enter(side, listing, quantity, price, terms)
        return self._enter(route, side, listing, quantity, price, terms)

    async def _wait_and_enter(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> R:
        route = await self._wait_for_route(listing)
        return await self._enter(route, side, listing, quantity, price, terms)

    async def _wait_for_route(self, listing: Unchecked) -> Route:
        if self.is_full():
            await self.wait_for_room()
        return await self._router.find_listing(listing)

    def _enter(
        self,
        route: Route,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> Awaitable[R]:
        scale = self._scales.of(route[0])
        request = NewOrderRequest(self._order_ids.next_id, side, quantity, price, terms, scale)
        self._scales.remember(request.call_id, route[0])
        session = _address(request, listing, route)
        self._order_ids.remember(request.call_id, session)
        return self.submit(session, request)

    async def enter_pair(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        stop_price: Unchecked,
        terms: Mapping[str, object],
    ) -> R:
        route = await self._wait_for_route(listing)
        order_id, scale = self._order_ids.next_id, self._scales.of(route[0])
        request = PairRequest(order_id, side, quantity, price, stop_price, terms, scale)
        return await self._submit_linked(request, listing, route)

    async def enter_bracket(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> R:
        route = await self._wait_for_route(listing)
        order_id, scale = self._order_ids.next_id, self._scales.of(route[0])
        request = BracketRequest(order_id, side, quantity, price, terms, scale)
        return await self._submit_linked(request, listing, route)

    async def _submit_linked(self, request: LinkedRequest, listing: Unchecked, route: Route) -> R:
        session = _address(request, listing, route)
        self._order_ids.remember_linked(request, session)
        for order_id in request.all_ids():
            self._scales.remember(order_id, route[0])
        return await self.submit(session, request)

    async def enter_for_amount(
        self, side: Unchecked, listing: Unchecked, amount: Unchecked, terms: Mapping[str, object]
    ) -> R:
        route = await self._wait_for_route(listing)
        request = SpendRequest(
            self._order_ids.next_id, side, amount, terms, self._scales.of(route[0])
        )
        session = _address(request, listing, route)
        self._order_ids.remember(request.call_id, session)
        return await self.submit(session, request)

    async def scale_of_order(self, order_id: Unchecked) -> Scale:
        """A change names only its order, so this may have to ask the venue for the listing."""
        known_id = int(checked_u64(order_id, "order_id"))
        scale = self._scales.of_order(known_id)
        if scale is not None:
            return scale
        for order in await self._router.open_orders():
            if order.order_id == known_id:
                return self._scales.of(order.listing_id)
        return _NO_ORDER

    def amend(self, request: Request) -> Awaitable[R]:
        if request.scale is _NO_ORDER:
            # No venue takes a quantity of 0, so it is refused even if the order has come since.
            request = ModifyRequest(request.call_id, 0, PLAIN)
        session = self._order_ids.shard_of(request.call_id)
        if self.is_full() or session is None or session.ended:
            return self._wait_and_amend(request)
        return self.submit(session, request)

    async def _wait_and_amend(self, request: Request) -> R:
        if self.is_full():
            await self.wait_for_room()
        return await self.submit(await self._router.find_order(request.call_id), request)

    async def report_trade(
        self, listing: Unchecked, trade_id: Unchecked, quantity: Unchecked, price: Unchecked
    ) -> R:
        route = await self._wait_for_route(listing)
        request = TradeRequest(trade_id, quantity, price, self._scales.of(route[0]))
        return await self.submit(_address(request, listing, route), request)

    def is_full(self) -> bool:
        return False

    async def wait_for_room(self) -> None:
        """Comes before a request is queued, so that a call cancelled here has sent nothing."""

    async def submit(self, session: Session, request: Request) -> R:
        raise NotImplementedError


def _address(request: Request, listing: Unchecked, route: Route) -> Session:
    request.listing, request.listing_id = listing, route[0]
    return route[1]


@final
class ClientSender(Sender[Outcome]):
    async def submit(self, session: Session, request: Request) -> Outcome:
        await session.ask(request)
        # A cancel learns its listing only from its report.
        is_cancel = isinstance(request, CancelRequest)
        return request.outcome(self._scales.of(request.listing_id) if is_cancel else request.scale)


@final
class PipelineSender(Sender[int]):
    def __init__(
        self, router: Router, on_rejected: Callable[[RejectedError], object] | None
    ) -> None:
        super().__init__(router)
        self.is_open = False
        self._on_rejected = on_rejected
        self._most_unanswered = router.settings.max_in_flight
        # Refilling by halves keeps the writes large and the server busy.
        self._refill_at = self._most_unanswered // 2
        self._unanswered = 0
        self._drained = asyncio.Event()
        self._failure: Exception | None = None
        # Bound once, and not for each request.
        self._on_done: Callable[[Call], None] = self._count_answer

    def is_full(self) -> bool:
        return self._unanswered >= self._most_unanswered

    async def wait_for_room(self) -> None:
        await self._wait_until_at_most(self._refill_at)

    async def wait_for_answers(self) -> None:
        await self._wait_until_at_most(0)

    async def submit(self, session: Session, request: Request) -> int:
        if not self.is_open:
            raise LocalError("a pipeline takes requests only inside its `with` block")
        self.raise_failure()
        self._unanswered += 1
        request.on_done = self._on_done
        if isinstance(request, NewOrderRequest):
            request.may_renumber = False
        session.send(request)
        if self._unanswered % _BATCH_REQUESTS == 0:
            session.flush()
        return request.call_id

    def raise_failure(self) -> None:
        if (failure := self._failure) is not None:
            self._failure = None
            raise failure

    async def _wait_until_at_most(self, unanswered: int) -> None:
        while self._unanswered > unanswered:
            self._drained.clear()
            await self._drained.wait()

    def _count_answer(self, request: Call) -> None:
        self._unanswered -= 1
        if self._unanswered in (0, self._refill_at):
            self._drained.set()
        if request.error is None:
            return
        if isinstance(request.error, RejectedError) and self._on_rejected:
            try:
                self._on_rejected(request.error)
            except Exception as error:
                self._failure = self._failure or error
        elif not self._failure:
            self._failure = copy.copy(request.error)
