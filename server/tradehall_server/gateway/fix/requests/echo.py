# mypyc: compile
"""The fields of a request that say who sent it, and come back on its answers."""

from typing import Final

from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import join
from tradehall_server.gateway.fix.codec.message import Message, TagSet
from tradehall_server.gateway.fix.codec.versions import FIX_43, PARTY_TAGS

# An answer's tag, and the request's tag whose value it has.
SUB_IDS: Final = {50: 57, 57: 50, 142: 143, 143: 142}
ROUTES: Final = {115: 128, 116: 129, 128: 115, 129: 116, 144: 145, 145: 144}
_ADDRESS: Final = SUB_IDS | ROUTES
_ADDRESS_TAGS: Final = TagSet(_ADDRESS)
_PARTY_FIELDS: Final = frozenset([453, 448, 447, 452, 802, 523, 803])


def reverse(message: Message, pairs: dict[int, int]) -> str:
    """These are header fields, so they go in front of an answer's others."""
    return join([(ours, message.get(theirs) or None) for ours, theirs in pairs.items()])


def return_address(message: Message) -> str:
    return reverse(message, _ADDRESS) if message.has_any(_ADDRESS_TAGS) else ""


def parties(message: Message) -> str:
    """As FIX 4.4 has them."""
    if tags.NO_PARTY_IDS in message:
        group = join([pair for pair in message.pairs if pair[0] in _PARTY_FIELDS])
        is_flat = message[tags.BEGIN_STRING] == FIX_43
        return group.replace("\x01523=", "\x01802=1\x01523=") if is_flat else group
    if tags.CLIENT_ID not in message and tags.EXEC_BROKER not in message:
        return ""
    entries = [
        join([(tags.PARTY_ID, message[tag]), (tags.PARTY_ID_SOURCE, "D"), (tags.PARTY_ROLE, role)])
        for role, tag in PARTY_TAGS.items()
        if tag in message
    ]
    return join([(tags.NO_PARTY_IDS, len(entries))]) + "".join(entries)
