"""The RequestForPositions: the trader's net position in each instrument, and its changes."""

from collections import OrderedDict
from typing import NamedTuple

from tradehall_protocol.wire.replies import Report
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.queries.answers import Context, Subscriptions, report_work
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.publisher import Work
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError
from tradehall_server.gateway.fix.requests.symbols import symbol_of

_POSITIONS = 0  # PosReqType
_VALID, _INVALID, _NONE_FOUND, _UNSUPPORTED = 0, 1, 2, 4  # PosReqResult
_COMPLETED, _REJECTED = 0, 2  # PosReqStatus
_THEORETICAL = 2  # SettlPriceType
_CUSTOMER_ACCOUNT = 24  # PartyRole


class _Query(NamedTuple):
    request: Message
    listing_id: int | None


class Positions:
    def __init__(self, context: Context) -> None:
        self.subscriptions = Subscriptions[_Query](context, tags.POS_REQ_ID)
        self._context = context
        self._queries = context.entrance.queries
        self._channel = context.entrance.channel_for(context.blotter.trader)
        self._changed: OrderedDict[int, None] = OrderedDict()  # by listing id

    def handle(self, request: Message) -> Steps:
        try:
            if self.subscriptions.end_if_asked(request):
                self._acknowledge(request, _VALID, _COMPLETED, 0)
                return
            if int(request[tags.POS_REQ_TYPE]) != _POSITIONS:
                raise RefusalError("PosReqType must be 0 (positions)", _UNSUPPORTED)
            self.subscriptions.check(request)
            book = self._context.symbols.book_if_named(request)
        except RefusalError as error:
            result = error.code if error.code in (_UNSUPPORTED, OTHER) else _INVALID
            self._acknowledge(request, result, _REJECTED, 0, str(error))
            return
        wanted_id = book.listing_id if book else None
        held = self._queries.held_listing_ids(self._channel)
        positions = [each for each in held if wanted_id in (None, each)]
        self._acknowledge(request, _VALID if positions else _NONE_FOUND, _COMPLETED, len(positions))
        self.subscriptions.add_if_asked(request, _Query(request, wanted_id))
        for listing_id in positions:
            self._report(request, listing_id, len(positions))
            yield None

    def traded(self, report: Report) -> None:
        if self.subscriptions.by_id:
            self._changed[report.listing_id] = None
            self._context.publisher.request(self._send_changes)

    def _send_changes(self) -> Work:
        """Changes that wait for the publisher share a report."""
        while self._changed:
            changed_id, _ = self._changed.popitem(last=False)
            for request, listing_id in self.subscriptions.still_among(
                list(self.subscriptions.by_id.values())
            ):
                if listing_id in (None, changed_id):
                    self._report(request, changed_id, None)
                yield report_work(request)

    def _acknowledge(
        self, request: Message, result: int | str, status: int, count: int, text: str | None = None
    ) -> None:
        fields = [*self._head(request, result, count), (tags.POS_REQ_STATUS, status)]
        self._context.answer(request, kinds.POSITIONS_ACK, [*fields, (tags.TEXT, text)])

    def _report(self, request: Message, listing_id: int, count: int | None) -> None:
        """Without a count it is an update."""
        position = self._queries.position(self._channel, listing_id)
        scale = self._queries.described(listing_id).scale
        price = scale.format_price(position.reference_price)
        fields: Fields = [
            *self._head(request, _VALID, count),
            (tags.POS_REQ_TYPE, _POSITIONS),
            (tags.UNSOLICITED_INDICATOR, "N" if count else "Y"),
            (tags.CLEARING_BUSINESS_DATE, request[tags.CLEARING_BUSINESS_DATE]),
            (tags.SYMBOL, symbol_of(self._context.entrance.exchange, listing_id)),
            # The standard requires these, though the venue settles nothing.
            (tags.SETTL_PRICE, price),
            (tags.SETTL_PRICE_TYPE, _THEORETICAL),
            (tags.PRIOR_SETTL_PRICE, price),
            (tags.NO_POS_AMT, 1),
            (tags.POS_AMT_TYPE, "CASH"),
            (tags.POS_AMT, 0),
            (tags.NO_POSITIONS, 1),
            (tags.POS_TYPE, "TOT"),
            (tags.LONG_QTY, scale.format_quantity(max(0, position.net))),
            (tags.SHORT_QTY, scale.format_quantity(max(0, -position.net))),
        ]
        self._context.answer(request, kinds.POSITION_REPORT, fields)

    def _head(self, request: Message, result: int | str, count: int | None) -> Fields:
        return [
            (tags.POS_MAINT_RPT_ID, self._context.blotter.new_id()),
            *((tag, request[tag]) for tag in (tags.POS_REQ_ID, tags.ACCOUNT, tags.ACCOUNT_TYPE)),
            (tags.NO_PARTY_IDS, 1),
            (tags.PARTY_ID, request[tags.ACCOUNT]),
            (tags.PARTY_ID_SOURCE, "D"),
            (tags.PARTY_ROLE, _CUSTOMER_ACCOUNT),
            (tags.TOTAL_NUM_POS_REPORTS, count),
            (tags.POS_REQ_RESULT, result),
        ]
