"""What a journal is in NATS: a stream, a bucket of snapshots and a subject for the lease."""

from collections.abc import Awaitable, Callable

from nats.aio.client import Client
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from tradehall_server.journal.jetstream.connection import jetstream
from tradehall_server.journal.jetstream.stream import Stream
from tradehall_server.journal.store import JournalError

# Older servers check an expected sequence only after replicating the message.
_LEAST_VERSION = (2, 12)
_REPLICAS = 3
_NOT_CLUSTERED = 10074
_NOT_ENABLED = (10039, 10076)


class Layout:
    def __init__(self, name: str) -> None:
        self.name = name
        self.stream = Stream(f"TRADEHALL_{name}", f"tradehall.{name}.journal")
        self.bucket = f"TRADEHALL_{name}"
        self.objects = Stream(f"OBJ_{self.bucket}", f"$O.{self.bucket}.M.>")
        self.lease_subject = f"tradehall.{name}.lease"

    async def find(self, client: Client) -> api.StreamState:
        if await _look_up(client, self.stream):
            return await self.stream.state(client)
        raise JournalError(f"NATS has no journal named {self.name}")

    async def exists(self, client: Client) -> bool:
        return bool(await _look_up(client, self.stream) or await _look_up(client, self.objects))

    async def find_or_create(
        self, client: Client, first_sequence: int | None = None
    ) -> api.StreamInfo:
        js = jetstream(client)
        if not await _look_up(client, self.objects):
            await _replicated(
                lambda replicas: js.create_object_store(self.bucket, replicas=replicas)
            )
        if not await _look_up(client, self.stream):
            config = self._config().evolve(first_seq=first_sequence)
            await _replicated(lambda replicas: js.add_stream(config, num_replicas=replicas))
        info = await js.stream_info(self.stream.name)
        self._check(info.config)
        return info

    def _config(self) -> api.StreamConfig:
        return api.StreamConfig(
            name=self.stream.name,
            subjects=[self.stream.subject],
            storage=api.StorageType.FILE,
            retention=api.RetentionPolicy.LIMITS,
            # If it is ever given a limit, it is to refuse batches rather than forget them.
            discard=api.DiscardPolicy.NEW,
            deny_delete=True,
            allow_direct=True,
        )

    def _check(self, found: api.StreamConfig) -> None:
        wanted = self._config()
        needs = {
            key: getattr(found, key) == getattr(wanted, key)
            for key in ("subjects", "storage", "retention", "discard", "allow_direct")
        }
        needs["max_age"] = not found.max_age
        needs["max_msgs_per_subject"] = found.max_msgs_per_subject <= 0
        needs["persist_mode"] = found.persist_mode != api.PersistMode.ASYNC
        if wrong := [key for key, is_met in needs.items() if not is_met]:
            raise JournalError(
                f"the stream {self.stream.name} cannot hold a journal: "
                f"it differs from what Tradehall makes in {', '.join(wrong)}"
            )


async def _look_up(client: Client, stream: Stream) -> api.StreamInfo | None:
    version = client.connected_server_version
    if (version.major, version.minor) < _LEAST_VERSION:
        raise JournalError(
            f"NATS is of version {version.major}.{version.minor}, "
            f"and a journal needs {'.'.join(map(str, _LEAST_VERSION))} or later"
        )
    try:
        return await jetstream(client).stream_info(stream.name)
    except NotFoundError:
        return None
    except APIError as error:
        if error.err_code in _NOT_ENABLED:
            raise JournalError(f"NATS cannot hold a journal: {error.description}") from None
        raise


async def _replicated(create: Callable[[int], Awaitable[object]]) -> None:
    """Only the server's word that it is alone lowers the count. A cluster short of nodes won't."""
    try:
        await create(_REPLICAS)
    except APIError as error:
        if error.err_code != _NOT_CLUSTERED:
            raise
        await create(1)
