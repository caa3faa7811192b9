"""What the handlers of one connection's queries share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Generic, TypeVar

from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import Fields, join
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.requests.backlog import Backlog
from tradehall_server.gateway.fix.requests.echo import return_address
from tradehall_server.gateway.fix.requests.publisher import MESSAGE_WORK, Publisher
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.gateway.fix.requests.symbols import Symbols
from tradehall_server.venue.entrance import Entrance

SUBSCRIBE, UNSUBSCRIBE = "1", "2"  # SubscriptionRequestType
# Of each kind but market data, on one connection.
MAX_STANDING_REQUESTS: Final = 16

Query = TypeVar("Query")


@dataclass(frozen=True, slots=True)
class Context:
    entrance: Entrance
    symbols: Symbols
    publisher: Publisher
    connection: Connection
    backlog: Backlog
    blotter: Blotter  # of this session
    trading: Blotter  # the same, unless this session is a drop copy
    version: str
    is_lenient: bool

    def answer(self, request: Message, kind: str, fields: Fields) -> None:
        """An answer is not resent, since the client can ask again."""
        self.blotter.session.send_once(kind, return_address(request) + join(fields))


class Subscriptions(Generic[Query]):
    """The standing requests of one kind, by their ids."""

    def __init__(self, context: Context, id_tag: int) -> None:
        self.by_id: dict[str, Query] = {}
        self._id_tag = id_tag
        self._output = context.connection.output
        self._sizes: dict[str, int] = {}

    def check(self, request: Message) -> None:
        """Raises RefusalError if it would subscribe and cannot."""
        if request.get(tags.SUBSCRIPTION_REQUEST_TYPE) == SUBSCRIBE:
            if request[self._id_tag] in self.by_id:
                raise RefusalError("a subscription has this request's id")
            if len(self.by_id) >= MAX_STANDING_REQUESTS:
                raise RefusalError(
                    f"the limit is {MAX_STANDING_REQUESTS} subscriptions of this kind"
                )

    def add_if_asked(self, request: Message, query: Query) -> None:
        if request.get(tags.SUBSCRIPTION_REQUEST_TYPE) == SUBSCRIBE:
            self.by_id[request[self._id_tag]] = query
            self._sizes[request[self._id_tag]] = request.memory_bytes
            self._output.charge(request.memory_bytes)

    def still_among(self, queries: list[Query]) -> Iterator[Query]:
        """Those of an earlier list that have not ended since."""
        return (query for query in queries if query in self.by_id.values())

    def end_if_asked(self, request: Message) -> bool:
        """Raises RefusalError if there is none to end."""
        if request.get(tags.SUBSCRIPTION_REQUEST_TYPE) != UNSUBSCRIBE:
            return False
        if self.by_id.pop(request[self._id_tag], None) is None:
            raise RefusalError("no subscription has this request's id")
        self._output.charge(-self._sizes.pop(request[self._id_tag]))
        return True


def report_work(request: Message) -> int:
    """For the publisher. A report's fields are looked up in the request, and some are echoed."""
    return 3 * MESSAGE_WORK + request.field_count + len(request.data) // 256
