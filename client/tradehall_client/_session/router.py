"""A client's sessions, one to a shard, and which of them a listing or an order belongs to."""

import asyncio
import copy
from collections.abc import Awaitable, Iterable, Sequence
from typing import TypeVar

from tradehall_client._api.errors import DisconnectedError, LocalError
from tradehall_client._api.limits import LimitUse, to_limit_use
from tradehall_client._api.records import (
    AssetBalance,
    Balance,
    Instrument,
    Listing,
    OpenOrder,
    Position,
    to_asset_balances,
    to_balance,
    to_instrument,
    to_open_order,
    to_position,
)
from tradehall_client._requests.answers import order_rows_of, rows_of
from tradehall_client._requests.linked_requests import LinkedRequest
from tradehall_client._requests.order_ids import OrderIds
from tradehall_client._requests.order_requests import (
    MassCancelRequest,
    NewOrderRequest,
)
from tradehall_client._requests.request import Call, Question, Request
from tradehall_client._session.directory import Directory, Route
from tradehall_client._session.report_queue import ReportQueue
from tradehall_client._session.session import Session
from tradehall_client._session.settings import Settings
from tradehall_protocol import (
    AssetRow,
    BalanceRow,
    InstrumentRow,
    PhaseUpdate,
    PositionRow,
    ScaleRow,
    Subject,
)
from tradehall_protocol.wire.limits import LimitRow

T = TypeVar("T")


async def all_of(work: Iterable[Awaitable[T]]) -> list[T]:
    """Like `asyncio.gather`, but nothing is left running after a failure."""
    awaitables = list(work)
    if len(awaitables) == 1:  # as with one shard, which then costs no task
        return [await awaitables[0]]
    tasks = [asyncio.ensure_future(each) for each in awaitables]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


class Router:
    def __init__(self, shards: Sequence[Sequence[str]], settings: Settings) -> None:
        self.settings = settings
        self.reports = ReportQueue(settings.max_reports)
        self.scales = self.reports.scales
        self.sessions = [Session(shard, settings, self.reports, self) for shard in shards]
        self.directory = Directory(self.sessions)
        self.order_ids = OrderIds(self.sessions)
        self._error: DisconnectedError | LocalError | None = None

    async def open(self) -> None:
        await all_of(session.open() for session in self.sessions)
        await self._ask_all(Subject.INSTRUMENTS)
        if self.settings.account:
            self._avoid_earlier_ids()
            await self.open_orders()

    async def close(self) -> None:
        self.reports.end(None)
        self.on_failure(DisconnectedError("the client was closed before the answer came"))
        self._error = LocalError("the client is closed")
        for session in self.sessions:
            await session.wait_ended()

    def check_open(self) -> None:
        if self._error:
            raise copy.copy(self._error)

    async def find_listing(self, listing: Listing) -> Route:
        self.check_open()
        if self.directory.current_route(listing) is None:
            await self._ask_all(Subject.INSTRUMENTS)
        return self.directory.route(listing)

    async def find_listing_connected(self, listing: Listing) -> Route:
        """Wait out any reconnect first. A caller cancelled meanwhile has changed nothing."""
        route = await self.find_listing(listing)
        while True:
            session = route[1]
            await session.ask(session.calls.barrier())
            self.check_open()
            if (route := self.directory.route(listing))[1] is session:
                return route

    async def find_order(self, order_id: int) -> Session:
        self.check_open()
        if self.order_ids.shard_of(order_id) is None:
            for order in await self.open_orders():
                if order.order_id == order_id:
                    return (await self.find_listing(order.listing_id))[1]
        return self.order_ids.shard_of(order_id) or self.sessions[0]

    async def instruments(self) -> list[Instrument]:
        listed, phased = await all_of(map(self._ask_all, (Subject.INSTRUMENTS, Subject.PHASES)))
        phases = {row.listing_id: row for each in phased for row in rows_of(each, PhaseUpdate)}
        rows = [row for each in listed for row in rows_of(each, InstrumentRow)]
        rows.sort(key=lambda row: row.listing_id)
        more = self.scales.rows
        return [to_instrument(e, phases.get(e.listing_id), more.get(e.listing_id)) for e in rows]

    async def open_orders(self) -> list[OpenOrder]:
        answered = await self._ask_all(Subject.ORDERS_WITH_TERMS)
        return [
            to_open_order(row, self.scales.of) for each in answered for row in order_rows_of(each)
        ]

    async def positions(self) -> list[Position]:
        answered = await self._ask_all(Subject.POSITIONS_WITH_PROFIT)
        rows = [row for each in answered for row in rows_of(each, PositionRow)]
        return sorted(
            (to_position(row, self.scales.of) for row in rows), key=lambda each: each.listing_id
        )

    async def limits(self) -> list[LimitUse]:
        answered = await self._ask_all(Subject.LIMITS)
        return [to_limit_use(row) for each in answered for row in rows_of(each, LimitRow)]

    async def balance(self) -> Balance:
        answered = await self._ask_all(Subject.BALANCE)
        rows = [row for each in answered for row in rows_of(each, BalanceRow)]
        if len(rows) < len(answered):
            raise LocalError("this venue is of the first release, which keeps no cash")
        return to_balance(rows)

    async def balances(self) -> dict[str, AssetBalance]:
        answered = await self._ask_all(Subject.ASSETS)
        return to_asset_balances([row for each in answered for row in rows_of(each, AssetRow)])

    async def _ask_all(self, subject: Subject) -> list[Question]:
        self.check_open()
        questions = {session: self.query(session, subject) for session in self.sessions}
        await all_of(session.ask(question) for session, question in questions.items())
        return list(questions.values())

    def query(self, session: Session, subject: Subject) -> Question:
        """A query whose answer also updates what the client remembers, in the stream's order."""

        def learn(_: Call) -> None:
            if question.error:
                return
            if subject == Subject.INSTRUMENTS:
                session.listings_changed = False
                listed = rows_of(question, InstrumentRow)
                self.directory.load(session, listed)
                self.scales.instruments.update((each.listing_id, each) for each in listed)
                untold = self.scales.rows.keys() - session.told_scales
                for listing_id in untold.intersection(each.listing_id for each in listed):
                    session.on_scale(ScaleRow(listing_id))  # it lost its scale while we were away
            elif subject == Subject.ORDERS_WITH_TERMS:
                rows = order_rows_of(question)
                for row in rows:
                    self.order_ids.remember(row.order_id, session)
                    self.scales.remember(row.order_id, row.listing_id)
                session.risk_only_orders.load(rows if session.risk_only else [])

        question = session.query(subject)
        question.on_done = learn
        return question

    def on_reconnected(self, session: Session, *, is_new: bool) -> None:
        """The venue may have changed, so hold what waits to be sent until that is known."""
        if is_new:
            self._avoid_earlier_ids()
        questions = [self.query(session, Subject.INSTRUMENTS)]
        if is_new or session.risk_only:
            questions.append(self.query(session, Subject.ORDERS_WITH_TERMS))
        answered = session.calls.barrier()

        def release(_: Call) -> None:
            if answered.error is None:
                session.calls.release()
                taken = {row.order_id for row in order_rows_of(questions[-1])}
                self._reroute_requests(session, taken)
                self._reroute_books(session)

        answered.on_done = release
        session.calls.hold([*questions, answered])

    def _avoid_earlier_ids(self) -> None:
        """Each earlier request took a number in the stream, so even ids now done are passed."""
        self.order_ids.avoid(sum(session.next_number - 1 for session in self.sessions))

    def _route_again(self, listing: Listing) -> Route:
        """What no shard lists may be on one that is away, which looks again when it is back."""
        away = [each for each in self.sessions if each.calls.held or not each.connected]
        if away and not self.directory.knows(listing):
            return (listing if isinstance(listing, int) else 0), away[0]
        return self.directory.route(listing)

    def _reroute_requests(self, session: Session, taken_ids: set[int]) -> None:
        for call in session.calls.unsent.take_all():
            try:
                shard = self._reroute(call, session, taken_ids)
            except LocalError as error:
                call.finish(error)
            else:
                shard.send(call)

    def _reroute(self, call: Call, session: Session, taken_ids: set[int]) -> Session:
        if not isinstance(call, Request) or call.withdrawn:
            return session
        if call.listing is None:
            if isinstance(call, MassCancelRequest):
                return session
            return self.order_ids.shard_of(call.call_id) or session
        call.listing_id, shard = self._route_again(call.listing)
        is_known = self.directory.knows(call.listing) and not isinstance(call, MassCancelRequest)
        if is_known and call.scale != self.scales.of(call.listing_id):
            raise LocalError(f"the digits of {call.listing} changed while the venue was away")
        if isinstance(call, LinkedRequest):
            if call.may_renumber and taken_ids & call.all_ids():
                call.call_id, call.other_ids = self.order_ids.next_id, dict.fromkeys(call.other_ids)
            self.order_ids.remember_linked(call, shard)
        elif isinstance(call, NewOrderRequest):
            if call.may_renumber and call.call_id in taken_ids:
                call.call_id = self.order_ids.next_id
            self.order_ids.remember(call.call_id, shard)
        return shard

    def _reroute_books(self, session: Session) -> None:
        replicas = {reader: reader.replica for reader in session.subscriptions.readers()}
        for reader in replicas:
            try:
                listing_id, shard = self._route_again(reader.listing)
            except LocalError as error:
                reader.end(error)
            else:
                detail, conflation = reader.replica.detail, reader.replica.conflation
                reader.follow(shard.subscriptions.subscribe(listing_id, detail, conflation))
        for replica in dict.fromkeys(replicas.values()):
            if not (replica.readers or replica.error):
                session.subscriptions.end(replica)

    def on_failure(self, error: DisconnectedError) -> None:
        """The loss of one shard ends them all, so that a client is never half alive."""
        self._error = self._error or error
        for session in self.sessions:
            session.end(error)
        self.reports.end(error)
