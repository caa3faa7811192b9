"""Which side of a connection sends each message. The server takes no type that is not named so."""

from tradehall_protocol.wire.conflated import SubscribeConflated
from tradehall_protocol.wire.market_data import Subscribe
from tradehall_protocol.wire.queries import Query
from tradehall_protocol.wire.records import CandleQuery, HistoryQuery
from tradehall_protocol.wire.requests import request_size
from tradehall_protocol.wire.session import Heartbeat, Hello, Logon

# What a client sends besides requests.
SESSION_TYPES = {
    each.TYPE
    for each in (
        Hello,
        Logon,
        Heartbeat,
        Query,
        HistoryQuery,
        CandleQuery,
        Subscribe,
        SubscribeConflated,
    )
}


def is_from_client(message_type: int) -> bool:
    return message_type in SESSION_TYPES or request_size(message_type) > 0


def sender_of(message_type: int) -> str:
    if message_type in (Hello.TYPE, Heartbeat.TYPE):
        return "both"
    return "client" if is_from_client(message_type) else "server"
