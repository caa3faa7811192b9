"""A call to the server, and how a request's outcome is read from the reports that follow it."""

import asyncio
import dataclasses
from collections.abc import Callable
from typing import Any, cast

from tradehall_client._errors import (
    LocalError,
    OutcomeUnknownError,
    RejectedError,
    TradehallError,
)
from tradehall_client._records import FILLS, Listing, Outcome, decimal_price, to_reason
from tradehall_protocol import (
    EnterOrder,
    ExecutionReport,
    MassCancel,
    Message,
    OrderResponse,
    ResponseStatus,
    Status,
    Trade,
    encode,
)

_OF_A_LATER_ORDER = (Status.NEW, Status.REPLACED, *FILLS)


class Call:
    """One frame to send. `on_done` is called once, with `error` set if the call failed."""

    __slots__ = ("call_id", "error", "frame", "message", "on_done", "waiter")

    def __init__(self, message: Message, call_id: int) -> None:
        self.message = message
        self.call_id = call_id
        self.error: TradehallError | None = None
        self.on_done: Callable[[Call], None] | None = None
        self.waiter: asyncio.Future[None] | None = None
        try:
            self.frame = encode(message)
        except ValueError as error:
            raise LocalError(str(error)) from None

    @property
    def withdrawn(self) -> bool:
        """Read from the future, because a cancelled task wakes only after the next write."""
        return self.waiter is not None and self.waiter.cancelled()

    def finish(self, error: TradehallError | None = None) -> None:
        self.error = error
        if self.on_done:
            self.on_done(self)
        if self.waiter and not self.waiter.done():
            self.waiter.set_result(None)


class Question(Call):
    """A query, a subscription or a barrier: asking it twice does no harm."""

    __slots__ = ("rows",)

    def __init__(self, message: Message, call_id: int) -> None:
        super().__init__(message, call_id)
        self.rows: list[Message] = []


class Request(Call):
    """Something that changes the venue, and so must be carried out at most once."""

    __slots__ = (
        "_complete",
        "_time_ns",
        "accepted",
        "cancelled",
        "filled",
        "listing",
        "may_renumber",
        "open",
        "reason",
        "value",
    )

    def __init__(
        self, message: Message, call_id: int, open_quantity: int = 0, listing: Listing | None = None
    ) -> None:
        super().__init__(message, call_id)
        # As the caller gave it, to be looked up again after a reconnect.
        self.listing = listing
        # True while the caller knows nothing of the order's id.
        self.may_renumber = False
        self.accepted = False
        self.open = open_quantity
        self.filled = self.value = self.cancelled = self.reason = 0
        self._time_ns = 0
        self._complete = False

    def rewrite(self, **fields: int) -> None:
        """Change fields of a message that the venue has not carried out."""
        self.message = dataclasses.replace(cast(Any, self.message), **fields)
        self.frame = encode(self.message)
        self.call_id = fields.get("order_id", self.call_id)

    def respond(self, response: OrderResponse, time_ns: int) -> None:
        self.accepted = response.status == ResponseStatus.ACCEPTED
        self._time_ns = time_ns

    def note(self, report: ExecutionReport, time_ns: int) -> None:
        """Count a report that came between the response and the next answer, if this caused it.

        Other traders may act in between, and a resumed stream holds all that happened while the
        client was away. A request's own reports carry the time of its response.
        """
        if self._complete:
            return
        if self.accepted and isinstance(self.message, MassCancel):
            self._note_mass_cancel(self.message, report)
        elif time_ns != self._time_ns:
            self._complete = True
        elif not self.accepted:
            self.reason, self._complete = report.reason, True
        elif report.order_id == self.call_id and not isinstance(self.message, Trade):
            self._note_own(report)

    def _note_mass_cancel(self, message: MassCancel, report: ExecutionReport) -> None:
        """A long one may take several turns, so time does not tell where it ends."""
        if not selects(message, report.listing_id, report.side):
            return
        if report.status == Status.CANCELLED and not report.reason:
            self.cancelled += report.quantity
        elif report.status in _OF_A_LATER_ORDER:
            self._complete = True

    def _note_own(self, report: ExecutionReport) -> None:
        if report.status in FILLS:
            self.filled += report.quantity
            self.value += report.quantity * report.price
            self.open = report.leaves_quantity
        elif report.status == Status.CANCELLED:
            self.cancelled, self.open, self.reason = report.quantity, 0, report.reason

    def conclude(self) -> None:
        if self.accepted:
            self.finish()
            return
        reason = to_reason(self.reason)
        why = reason.text if reason else "the venue gave no reason"
        self.finish(RejectedError(f"{self} rejected: {why}", reason=reason, order_id=self.call_id))

    def give_up(self, cause: str) -> None:
        text = f"the outcome of {self} is unknown: {cause}"
        self.finish(OutcomeUnknownError(text, order_id=self.call_id))

    def outcome(self) -> Outcome:
        value, reason = decimal_price(self.value), to_reason(self.reason)
        return Outcome(self.call_id, self.open, self.filled, value, self.cancelled, reason)

    def __str__(self) -> str:
        if isinstance(self.message, MassCancel):
            return "mass cancel"
        if isinstance(self.message, Trade):
            return f"trade {self.call_id}"
        order = f"order {self.call_id}"
        return order if isinstance(self.message, EnterOrder) else f"change to {order}"


def selects(mass_cancel: MassCancel, listing_id: int, side: int) -> bool:
    on_listing = bool(mass_cancel.all_listings) or mass_cancel.listing_id == listing_id
    return on_listing and mass_cancel.side in (0, side)
