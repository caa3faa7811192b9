# mypyc: compile
"""A call to the server, and how a request's outcome is read from the reports that follow it.

Requests are hidden from the garbage collector ("acyclic"), which would otherwise take a third of a
pipeline's time. So a finished request must be part of no cycle of references.
"""

import asyncio
from collections.abc import Callable
from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u64

from tradehall_client._api.errors import (
    LocalError,
    OutcomeUnknownError,
    RejectedError,
    TradehallError,
)
from tradehall_client._api.limits import Breach
from tradehall_client._api.records import Listing, Outcome, decimal_price, to_reason
from tradehall_protocol import Message, Query, Reason, Scale, Subject, SubscribeConflated, encode
from tradehall_protocol.wire.codes import CANCELLED, FILL, MAKER, NEW, PARTIAL_FILL
from tradehall_protocol.wire.header import VERSION, write_prefix
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.session import HEARTBEAT, HEARTBEAT_SIZE, write_heartbeat


def too_old_for(feature: str) -> LocalError:
    return LocalError(f"the venue's server is too old for {feature}")


def begin_frame(out: BytesWriter, kind: i64, size: i64) -> None:
    """The SDK speaks big-endian, and neither numbers nor times its frames."""
    write_prefix(out, False, VERSION, 0, 0, kind, size)


@mypyc_attr(acyclic=True)
class Call:
    """One frame to send. `on_done` is called once, with `error` set if the call failed."""

    def __init__(self, call_id: u64) -> None:
        self.call_id = call_id
        self.time_ns: i64 = 0  # of its response or echo, on the venue's clock
        self.error: TradehallError | None = None
        self.on_done: Callable[[Call], None] | None = None
        self.waiter: asyncio.Future[None] | None = None
        self.revision_3_feature = ""  # what it asks for that an earlier server cannot read

    @property
    def withdrawn(self) -> bool:
        """Read from the future, because a cancelled task wakes only after the next write."""
        return self.waiter is not None and self.waiter.cancelled()

    def write(self, out: BytesWriter) -> None:
        raise NotImplementedError

    def fit_first_revision(self) -> None:
        """Become what a server of revision 1 can read, or raise LocalError."""

    def finish(self, error: TradehallError | None = None) -> None:
        self.error = error
        if self.on_done is not None:
            self.on_done(self)
        if self.waiter is not None and not self.waiter.done():
            self.waiter.set_result(None)


@final
class Question(Call):
    """A query, a subscription or, with no message, a barrier: asking it twice does no harm."""

    def __init__(self, message: Message | None, call_id: u64) -> None:
        super().__init__(call_id)
        self.message = message
        self.rows: list[Message] = []
        if isinstance(message, Query) and message.subject == Subject.ASSETS:
            self.revision_3_feature = "balances"

    def write(self, out: BytesWriter) -> None:
        if self.message is None:
            begin_frame(out, HEARTBEAT, HEARTBEAT_SIZE)
            write_heartbeat(out, False, self.call_id)
        else:
            out.write(encode(self.message))

    def fit_first_revision(self) -> None:
        query = self.message
        if isinstance(query, Query) and query.subject == Subject.ORDERS_WITH_TERMS:
            query.subject = Subject.OPEN_ORDERS
        elif isinstance(query, Query) and query.subject == Subject.POSITIONS_WITH_PROFIT:
            query.subject = Subject.POSITIONS
        elif isinstance(query, Query) and query.subject in (Subject.PHASES, Subject.BALANCE):
            self.message = None
        elif isinstance(query, SubscribeConflated):
            raise LocalError("this venue runs an older release, which has no conflated books")


@mypyc_attr(acyclic=True)
class Request(Call):
    """Something that changes the venue, and so must be carried out at most once."""

    def __init__(self, call_id: u64, scale: Scale) -> None:
        super().__init__(call_id)
        self.scale = scale  # that its numbers were read by
        # As the caller gave it, to be looked up again after a reconnect.
        self.listing: Listing | None = None
        self.listing_id: u64 = 0
        self.accepted = False
        self.complete = False
        self.open: u64 = 0
        self.filled = 0
        self.value = 0
        self.cancelled = 0
        self.reason: i64 = 0
        self.breach: Breach | None = None
        self.broken_rule = ""

    def respond(self, accepted: bool, time_ns: i64) -> None:
        self.accepted = accepted
        self.time_ns = time_ns

    def note(self, report: Report) -> None:
        """Count a report that came between the response and the next answer, if this caused it.

        Other traders may act in between, and a resumed stream holds all that happened while the
        client was away. A request's own reports carry the time of its response.
        """
        if self.complete:
            return
        if self.accepted:
            self.note_accepted(report)
            return
        self.complete = True
        if report.time_ns == self.time_ns:
            self.reason = report.reason

    def note_accepted(self, report: Report) -> None:
        if report.time_ns != self.time_ns:
            self.complete = True
        elif report.order_id != self.call_id:
            return
        elif report.status == NEW or report.liquidity == MAKER:
            # The order rests, so the rest is another's doing, even at a manual clock's same time.
            self.complete = True
        elif report.status in (FILL, PARTIAL_FILL):
            self.filled += int(report.quantity)
            self.value += int(report.quantity) * int(report.price)
            self.open = u64(report.leaves)
        elif report.status == CANCELLED:
            self.cancelled, self.open, self.reason = report.quantity, 0, report.reason
            self.listing_id = report.listing_id
        elif report.reason == Reason.STOP_TRIGGERED:
            self.complete = True

    def conclude(self) -> None:
        if self.accepted:
            self.finish()
            return
        reason = to_reason(self.reason)
        why = reason.text if reason else "the venue gave no reason"
        text = f"{self.describe()} rejected: {why}"
        if self.breach is not None:
            text += f" ({self.breach})"
        if self.broken_rule:
            text += f": {self.broken_rule}"
        self.finish(RejectedError(text, reason=reason, order_id=self.call_id, breach=self.breach))

    def give_up(self, cause: str) -> None:
        text = f"the outcome of {self.describe()} is unknown: {cause}"
        self.finish(OutcomeUnknownError(text, order_id=self.call_id))

    def outcome(self, scale: Scale) -> Outcome:
        reason = to_reason(self.reason)
        stop_id, profit_id = self.other_id("stop_order_id"), self.other_id("profit_order_id")
        if scale is PLAIN:
            left, value = int(self.open), decimal_price(self.value)
            return Outcome(
                self.call_id, left, self.filled, value, self.cancelled, reason, stop_id, profit_id
            )
        return Outcome(
            self.call_id,
            scale.quantity(self.open),
            scale.quantity(self.filled),
            scale.amount(self.value * scale.unit_value),
            scale.quantity(self.cancelled),
            reason,
            stop_id,
            profit_id,
        )

    def other_id(self, name: str) -> int | None:
        """Of an order that came with it."""
        return None

    def describe(self) -> str:
        return f"change to order {self.call_id}"
