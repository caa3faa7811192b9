# mypyc: compile
"""Takes each request to its shard: the client's sender awaits the answer, a pipeline's does not.

The router is asked only when the way is not known already, so most requests wait for nothing.
"""

import asyncio
import copy
from collections.abc import Callable, Mapping
from typing import Final, Generic, TypeVar, final

from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.records import Outcome
from tradehall_client._requests.arguments import Unchecked
from tradehall_client._requests.order_requests import NewOrderRequest, PairRequest
from tradehall_client._requests.request import Call, Request
from tradehall_client._session.directory import Route
from tradehall_client._session.router import Router
from tradehall_client._session.session import Session

R = TypeVar("R")

# A pipeline writes this often, so that the venue works on one batch while the next is made.
_BATCH_REQUESTS: Final = 512


class Sender(Generic[R]):
    def __init__(self, router: Router) -> None:
        self._router = router
        self._directory = router.directory
        self._order_ids = router.order_ids

    async def enter(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> R:
        if self.is_full():
            await self.wait_for_room()
        route = self._directory.current_route(listing)
        if route is None or route[1].ended:
            route = await self._router.find_listing(listing)
        request = NewOrderRequest(self._order_ids.next_id, side, quantity, price, terms)
        session = _address(request, listing, route)
        self._order_ids.remember(request.call_id, session)
        return await self.submit(session, request)

    async def enter_pair(
        self,
        side: Unchecked,
        listing: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        stop_price: Unchecked,
        terms: Mapping[str, object],
    ) -> R:
        if self.is_full():
            await self.wait_for_room()
        route = await self._router.find_listing(listing)
        request = PairRequest(self._order_ids.next_id, side, quantity, price, stop_price, terms)
        session = _address(request, listing, route)
        self._order_ids.remember_pair(request, session)
        return await self.submit(session, request)

    async def amend(self, request: Request) -> R:
        if self.is_full():
            await self.wait_for_room()
        session = self._order_ids.shard_of(request.call_id)
        if session is None or session.ended:
            session = await self._router.find_order(request.call_id)
        return await self.submit(session, request)

    async def send_to_listing(self, request: Request, listing: Unchecked) -> R:
        if self.is_full():
            await self.wait_for_room()
        route = await self._router.find_listing(listing)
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
        return request.outcome()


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
