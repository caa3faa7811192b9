"""The requests, written once for the client that awaits each and the pipeline that does not.

The public classes are never compiled, so that they keep their signatures and docstrings.
"""

from collections.abc import Callable
from types import TracebackType
from typing import Generic, Self, TypeVar, Unpack

from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.orders import (
    MARKET,
    BracketTerms,
    PairTerms,
    Price,
    Size,
    SpendTerms,
    Terms,
)
from tradehall_client._api.records import Listing, Quantity
from tradehall_client._requests.arguments import checked_code
from tradehall_client._requests.order_requests import (
    AmendRequest,
    CancelRequest,
    MassCancelRequest,
    ModifyRequest,
    ReplaceRequest,
    ReplaceStopRequest,
)
from tradehall_client._requests.senders import PipelineSender, Sender
from tradehall_client._session.router import Router, all_of
from tradehall_protocol import Side, Subject

R = TypeVar("R")
_BUY, _SELL = Side.BUY, Side.SELL


class Trading(Generic[R]):
    _sender: Sender[R]

    async def buy(
        self, listing: Listing, quantity: Size, price: Price, **terms: Unpack[Terms]
    ) -> R:
        """Enter a buy order. `terms` are those of `enter`."""
        return await self._sender.enter(_BUY, listing, quantity, price, terms)

    async def sell(
        self, listing: Listing, quantity: Size, price: Price, **terms: Unpack[Terms]
    ) -> R:
        """Enter a sell order. `terms` are those of `enter`."""
        return await self._sender.enter(_SELL, listing, quantity, price, terms)

    async def enter(
        self, side: Side, listing: Listing, quantity: Size, price: Price, **terms: Unpack[Terms]
    ) -> R:
        """Enter an order at a limit price, or at MARKET. Without an `order_id` it is given one."""
        return await self._sender.enter(side, listing, quantity, price, terms)

    async def enter_for_amount(
        self, side: Side, listing: Listing, amount: Price, **terms: Unpack[SpendTerms]
    ) -> R:
        """Enter a market order for as many whole lots as the amount is worth in the book."""
        return await self._sender.enter_for_amount(side, listing, amount, terms)

    async def oco(
        self,
        side: Side,
        listing: Listing,
        quantity: Size,
        price: Price,
        stop_price: Price,
        **terms: Unpack[PairTerms],
    ) -> R:
        """Enter a limit order and a stop, of which the first to trade or fire cancels the other."""
        return await self._sender.enter_pair(side, listing, quantity, price, stop_price, terms)

    async def bracket(
        self,
        side: Side,
        listing: Listing,
        quantity: Size,
        price: Price,
        **terms: Unpack[BracketTerms],
    ) -> R:
        """Enter an order, and one or two exits that become active once it has filled whole."""
        return await self._sender.enter_bracket(side, listing, quantity, price, terms)

    async def cancel(self, order_id: int) -> R:
        return await self._sender.amend(CancelRequest(order_id))

    async def amend(
        self,
        order_id: int,
        price: Price | None = None,
        total_quantity: Size | None = None,
        *,
        stop_price: Price | None = None,
    ) -> R:
        """Change only what is given. The total counts what has filled, so no race can overfill."""
        scale = await self._sender.scale_of_order(order_id)
        request = AmendRequest(order_id, price, total_quantity, stop_price, scale)
        return await self._sender.amend(request)

    async def modify(self, order_id: int, quantity: Size) -> R:
        """Set the open quantity. A reduction keeps the order's place."""
        scale = await self._sender.scale_of_order(order_id)
        return await self._sender.amend(ModifyRequest(order_id, quantity, scale))

    async def replace(
        self, order_id: int, quantity: Size, price: Price, *, stop_price: Price | None = None
    ) -> R:
        """Set the open quantity and the price. With a `stop_price`, the price may be MARKET."""
        scale = await self._sender.scale_of_order(order_id)
        if stop_price is None:
            if isinstance(price, str) and price == MARKET:
                raise LocalError("a market price needs a stop price; modify changes only the size")
            return await self._sender.amend(ReplaceRequest(order_id, quantity, price, scale))
        return await self._sender.amend(
            ReplaceStopRequest(order_id, quantity, price, stop_price, scale)
        )

    async def report_trade(
        self, listing: Listing, quantity: Size, price: Price, *, trade_id: int = 0
    ) -> R:
        """Tell the risk stage of a trade done elsewhere: positive is long, negative short."""
        return await self._sender.report_trade(listing, trade_id, quantity, price)


async def mass_cancel(router: Router, listing: Listing | None, side: Side | None) -> Quantity:
    router.check_open()
    listing_id, sessions = 0, router.sessions
    if listing is not None:
        listing_id, *sessions = await router.find_listing(listing)
    side_code = 0 if side is None else checked_code(Side, side)
    requests = {session: MassCancelRequest(side_code) for session in sessions}
    for session, request in requests.items():
        request.listing, request.listing_id = listing, listing_id
        if session.risk_only:
            # The operator, or the account's FIX or web orders, may have changed them unreported.
            session.send(router.query(session, Subject.ORDERS_WITH_TERMS))
    await all_of(session.ask(request) for session, request in requests.items())
    taken = (each for request in requests.values() for each in request.taken.items())
    return sum(router.scales.of(listing_id).quantity(units) for listing_id, units in taken)


class Pipeline(Trading[int]):
    """Sends requests without waiting for their answers. Each call returns the order's id."""

    _sender: PipelineSender

    def __init__(self, router: Router, on_rejected: Callable[[RejectedError], object] | None):
        self._sender = PipelineSender(router, on_rejected)

    async def __aenter__(self) -> Self:
        self._sender.is_open = True
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._sender.is_open = False
        if error is None or isinstance(error, Exception):
            await self._sender.wait_for_answers()
        if error is None:
            self._sender.raise_failure()
