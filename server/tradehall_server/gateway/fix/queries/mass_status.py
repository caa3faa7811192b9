"""The OrderMassStatusRequest: a report on each open order."""

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order import SIDES, Order
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.echo import return_address
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.gateway.fix.requests.symbols import NO_SYMBOL
from tradehall_server.gateway.fix.session.rejects import refuse_request

_ONE_SECURITY, _ALL_ORDERS, _OWN_PARTY = 1, 7, 8  # MassStatusReqType
_UNDISCLOSED = "7"  # Side


def report_mass_status(context: Context, request: Message) -> None:
    scope = int(request[tags.MASS_STATUS_REQ_TYPE])
    try:
        if scope not in (_ONE_SECURITY, _ALL_ORDERS, _OWN_PARTY):
            raise RefusalError("MassStatusReqType must be 1 (one symbol), or 7 or 8 (all)")
        listing_id = context.symbols.book(request).listing_id if scope == _ONE_SECURITY else None
    except RefusalError as error:
        refuse_request(context.blotter.session, request, str(error))
        return
    context.backlog.add(_report(context, request, listing_id))


def _report(context: Context, request: Message, listing_id: int | None) -> Steps:
    known = context.trading.orders.list_open()
    if context.blotter is not context.trading:
        known += context.blotter.orders.list_open()
    side, account, orders = request.get(tags.SIDE), request.get(tags.ACCOUNT), []
    for order in known:
        if (
            order.leaves
            and order.exchange_id  # or its New report is yet to come
            and listing_id in (None, order.listing_id)
            and (side is None or SIDES.get(side) == SIDES[order.side])
            and (account is None or order.account in (None, account))
        ):
            orders.append(order)
        yield None
    blotter, address = context.blotter, return_address(request)
    placeholder = Order(0, None, request.get(tags.SYMBOL, NO_SYMBOL), side or _UNDISCLOSED)
    for position, order in enumerate(orders or [placeholder], 1):
        more: Fields = [
            (tags.MASS_STATUS_REQ_ID, request[tags.MASS_STATUS_REQ_ID]),
            (tags.TOT_NUM_REPORTS, len(orders)),
            (tags.LAST_RPT_REQUESTED, "Y" if position >= len(orders) else "N"),
            (tags.TEXT, None if orders else "no open order fits the request"),
        ]
        blotter.session.send_once(kinds.EXECUTION_REPORT, address + blotter.status_of(order, more))
        yield None
