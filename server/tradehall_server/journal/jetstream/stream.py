"""Single requests to a JetStream stream.

There are no consumers, whose state would have to survive each failure of a node. A reader keeps
its own place, and asks for what follows.
"""

import asyncio
import json
from typing import NamedTuple

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import NotFoundError

from tradehall_server.journal.jetstream.connection import TIMEOUT_S, UnavailableError, jetstream

_NO_SUCH_MESSAGE = 10037
_END_OF_BATCH = "204"
_NONE_FOUND = "404"
# A leader hears from each of its followers every second.
_FOLLOWER_LOST_NS = 3 * 10**9
_READ_MESSAGES = 2000
_READ_BYTES = 4 * 2**20


class Stored(NamedTuple):
    sequence: int
    data: bytes


class Page(NamedTuple):
    messages: list[Stored]
    has_more: bool


class Stream(NamedTuple):
    name: str
    subject: str

    def place(self, sequence: int) -> str:
        return f"message {sequence} of the stream {self.name}"

    async def state(self, client: Client) -> api.StreamState:
        """As the stream's leader has it."""
        info = await jetstream(client).stream_info(self.name)
        if info.cluster and info.cluster.replicas:
            if not info.cluster.leader:
                raise UnavailableError(f"the stream {self.name} has no leader")
            # One that is cut off goes on answering as the leader for many seconds.
            if not _has_majority(info.cluster.replicas):
                raise UnavailableError(f"the leader of the stream {self.name} has no majority")
        return info.state

    async def first_from(self, client: Client, sequence: int) -> Stored | None:
        """The first message at or after a sequence, from the leader. It is a committed one."""
        try:
            found = await jetstream(client).get_msg(self.name, sequence, self.subject, next=True)
        except NotFoundError as error:
            if error.err_code != _NO_SUCH_MESSAGE:
                raise
            return None
        return Stored(found.seq or 0, found.data or b"")

    async def read_from(self, client: Client, sequence: int) -> Page | None:
        """Many messages, from a replica chosen at random. It may be behind, or give no answer."""
        replies: asyncio.Queue[Msg] = asyncio.Queue(_READ_MESSAGES + 1)
        inbox = client.new_inbox()
        subscription = await client.subscribe(inbox, cb=replies.put)
        try:
            wanted = {"seq": sequence, "batch": _READ_MESSAGES, "max_bytes": _READ_BYTES}
            request = json.dumps(wanted | {"next_by_subj": self.subject}).encode()
            await client.publish(f"{api.DEFAULT_PREFIX}.DIRECT.GET.{self.name}", request, inbox)
            return await _collect(replies)
        except TimeoutError:
            return None
        finally:
            if client.is_connected:
                await subscription.unsubscribe()

    async def drop_before(self, client: Client, sequence: int) -> None:
        # A purge up to 0 would take everything.
        if sequence > 1:
            await jetstream(client).purge_stream(self.name, seq=sequence)


def _has_majority(followers: list[api.PeerInfo]) -> bool:
    heard = sum(0 < (follower.active or 0) < _FOLLOWER_LOST_NS for follower in followers)
    return 2 * (heard + 1) > len(followers) + 1


async def _collect(replies: asyncio.Queue[Msg]) -> Page | None:
    messages: list[Stored] = []
    while True:
        async with asyncio.timeout(TIMEOUT_S):
            reply = await replies.get()
        headers = reply.headers or {}
        status = headers.get(api.Header.STATUS)
        if status in (_END_OF_BATCH, _NONE_FOUND):
            return Page(messages, has_more=int(headers.get("Nats-Num-Pending", 0)) > 0)
        if status:
            return None
        messages.append(Stored(int(headers["Nats-Sequence"]), reply.data))
