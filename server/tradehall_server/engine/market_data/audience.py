# mypyc: compile
"""The L2 and L3 subscribers of one listing, and the way that an update reaches them all.

From a listing's first update to the next flush is a run. A subscriber whose connection is told
nothing else in that time gets the run in one piece, from frames that it shares with the others.
Once its connection is told anything else, it takes the run so far and is written to directly for
the rest. Either way, a connection hears everything in the order in which it happened.

A run ends early once it is too long to copy for everyone in one turn. Each subscriber's part in it
is then postponed, and so is that in the runs that follow until the flush, which they all share.
"""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import PhaseUpdate
from tradehall_protocol.wire.codes import CONTINUOUS
from tradehall_protocol.wire.market_data import (
    LEVEL_UPDATE,
    ORDER_UPDATE,
    PUBLIC_TRADE,
    UPDATE_SIZE,
    write_phase_update,
    write_update,
)
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.engine.market_data.crossing import NO_INDICATION, Indication
from tradehall_server.engine.market_data.shared_updates import SharedUpdates
from tradehall_server.engine.output.outbox import Broadcast, Outbox, OwedFrames, PendingOutput

# A frame is cheap beside the write that carries it, so a turn gathers many for each subscriber.
FRAMES_PER_STEP: Final = 16
FRAMES_PER_TURN: Final = STEPS_PER_TURN * FRAMES_PER_STEP
_POSTPONED_RUN: Final = 1024


@final
class Subscription(OwedFrames):
    def __init__(self, audience: "Audience", outbox: Outbox, by_order: bool) -> None:
        self.outbox: Final = outbox
        self.by_order: Final = by_order
        self.shared: SharedUpdates | None = None
        self._audience: Final = audience
        self._sequence: i64 = 0
        self._told: object = (CONTINUOUS, 0, NO_INDICATION)

    def next_sequence(self) -> i64:
        """For a message that is about to be written to the outbox."""
        self.outbox.catch_up()
        self._sequence += 1
        return self._sequence

    def write(self, kind: i64, price: i64, quantity: i64, fifth: i64, side: i64) -> None:
        listing_id, sequence = self._audience.listing_id, self.next_sequence()
        out = self.outbox.begin(kind, UPDATE_SIZE)
        write_update(out, self.outbox.little, listing_id, sequence, price, quantity, fifth, side)

    def write_phase(self, book: Book, indication: Indication) -> None:
        """If it is news, and the client can read it."""
        news = (book.phase, book.call_ends_ns, indication)
        if self.outbox.revision >= 2 and news != self._told:
            self._told = news
            little, sequence = self.outbox.little, self.next_sequence()
            out = self.outbox.begin(PhaseUpdate.TYPE, PhaseUpdate.SIZE)
            write_phase_update(
                out, little, book.listing_id, sequence, book.phase, book.call_ends_ns, indication
            )

    def take_early(self) -> bytes:
        self._audience.direct.append(self)
        return self.take_shared()

    def take_shared(self) -> bytes:
        number, sequence = self.outbox.frame_count, self._sequence
        return self._leave_shared().numbered_after(number, sequence)

    def postpone_shared(self) -> None:
        number, sequence = self.outbox.frame_count, self._sequence
        shared = self._leave_shared()
        self.outbox.postpone().add(shared, number, sequence)

    def _leave_shared(self) -> SharedUpdates:
        shared = self.shared
        assert shared is not None
        self.outbox.frame_count += shared.count
        self._sequence += shared.count
        self.shared = self.outbox.owed = None
        return shared


@final
class Audience(Broadcast):
    def __init__(self, listing_id: u64, pending_output: PendingOutput) -> None:
        self.listing_id: Final = listing_id
        self.subscriptions: Final[dict[Outbox, Subscription]] = {}
        # In a run, each subscription is either among these or reads one of the shared.
        self.direct: Final[list[Subscription]] = []
        self._shared: Final[list[SharedUpdates]] = []
        self._is_in_run = False
        self._updates_left: i64 = 0  # until the run ends early
        self._pending_output: Final = pending_output

    def add(self, outbox: Outbox, by_order: bool) -> Subscription:
        subscription = Subscription(self, outbox, by_order)
        self.subscriptions[outbox] = subscription
        if self._is_in_run:
            self.direct.append(subscription)
        return subscription

    def remove(self, subscription: Subscription) -> None:
        subscription.outbox.catch_up()
        del self.subscriptions[subscription.outbox]
        if self._is_in_run:
            self.direct.remove(subscription)

    def tell_order(self, side: i64, level: Level, exchange_id: i64, quantity: i64) -> None:
        self._count_update()
        now_ns, price = self._pending_output.clock.now_ns, level.price
        for shared in self._shared:
            if shared.by_order:
                shared.add(now_ns, ORDER_UPDATE, price, quantity, exchange_id, side)
            else:
                shared.add(now_ns, LEVEL_UPDATE, price, level.quantity, level.count, side)
        for subscription in self.direct:
            if subscription.by_order:
                subscription.write(ORDER_UPDATE, price, quantity, exchange_id, side)
            else:
                subscription.write(LEVEL_UPDATE, price, level.quantity, level.count, side)

    def tell_trade(self, trade: Trade) -> None:
        self._count_update()
        now_ns, side = self._pending_output.clock.now_ns, trade.incoming_side
        for shared in self._shared:
            shared.add(now_ns, PUBLIC_TRADE, trade.price, trade.quantity, trade.trade_id, side)
        for subscription in self.direct:
            subscription.write(PUBLIC_TRADE, trade.price, trade.quantity, trade.trade_id, side)

    def deliver(self) -> None:
        for outbox, subscription in self.subscriptions.items():
            if subscription.shared is None:
                continue
            if outbox.postponed is None:
                outbox.deliver(subscription.take_shared())
            else:
                subscription.postpone_shared()
        self._is_in_run = False
        self._shared.clear()
        self.direct.clear()

    def _count_update(self) -> None:
        if not self._is_in_run:
            self._is_in_run = True
            self._pending_output.broadcasts.append(self)
            self._begin_run(FRAMES_PER_TURN // len(self.subscriptions) + 1)
        elif self._updates_left == 0:
            for outbox, subscription in self.subscriptions.items():
                if subscription.shared is None:
                    outbox.postpone()
                else:
                    subscription.postpone_shared()
            self._shared.clear()
            self.direct.clear()
            self._begin_run(_POSTPONED_RUN)
        self._updates_left -= 1

    def _begin_run(self, updates: i64) -> None:
        self._updates_left = updates
        for subscription in self.subscriptions.values():
            outbox = subscription.outbox
            if outbox.touched or outbox.owed is not None:
                self.direct.append(subscription)
            else:
                subscription.shared = self._shared_for(subscription.by_order, outbox)
                outbox.owed = subscription

    def _shared_for(self, by_order: bool, outbox: Outbox) -> SharedUpdates:
        little, version = outbox.little, outbox.version
        for shared in self._shared:
            if (
                shared.by_order == by_order
                and shared.little == little
                and shared.version == version
            ):
                return shared
        self._shared.append(SharedUpdates(self.listing_id, by_order, little, version))
        return self._shared[-1]
