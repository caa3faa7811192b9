"""Carries out a command once, however often it is sent with the same Idempotency-Key."""

import asyncio
import hashlib
import re
import time
from collections import deque
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from tradehall_server.engine.state.commands import Note
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json
from tradehall_server.operator.transport import AGE_HEADER, KEY_HEADER, KEY_PATTERN
from tradehall_server.venue.entrance import Entrance

MAX_KEYS = 10_000
MAX_RUNNING = 1000  # they gather while the journal is stalled
MAX_ANSWER_BYTES = 16 * 2**20  # of all together
_NOTE = "idempotency/"
_OTHER_REQUEST = f"this {KEY_HEADER} was given with another request"
_UNKNOWN = (
    "the outcome of the first attempt is unknown, since the server has restarted "
    "or forgotten it; see whether it took effect before you give the command again"
)


@dataclass(slots=True)
class _Attempt:
    request_hash: bytes
    task: asyncio.Task[Json]
    began: float
    answer_bytes: int = 0


class JournalledKeys:
    """The keys alone outlive the server. An answer is not stored, since it may hold a token."""

    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._names = deque(name for name in entrance.notes if name.startswith(_NOTE))

    def add(self, key: str, request_hash: bytes) -> None:
        """Call it before the command, so that no journal has the command without its key."""
        if earlier := self._entrance.notes.get(_NOTE + key):
            if earlier != request_hash:
                raise web.HTTPUnprocessableEntity(text=_OTHER_REQUEST)
            raise web.HTTPConflict(text=_UNKNOWN)
        self._entrance.execute(Note(_NOTE + key, request_hash))
        self._names.append(_NOTE + key)
        if len(self._names) > MAX_KEYS:
            self._entrance.execute(Note(self._names.popleft(), None))


class IdempotencyKeys:
    def __init__(self, journalled: JournalledKeys | None = None) -> None:
        self._journalled = journalled
        self._attempts: dict[str, _Attempt] = {}  # oldest first
        self._running: set[asyncio.Task[Json]] = set()
        self._answer_bytes = 0
        self._knows_since = time.monotonic()

    async def once(
        self, request: web.Request, perform: Callable[[], Coroutine[None, None, Json]]
    ) -> Json:
        """A repeat gets the first attempt's answer or refusal, and waits for it if need be."""
        key = request.headers.get(KEY_HEADER)
        if key is None or request.method == "GET":
            return await perform()
        if not re.fullmatch(KEY_PATTERN, key):
            raise UserError(f"{KEY_HEADER} must be 1 to 128 ASCII characters, with no space")
        said = f"{request.method} {request.raw_path}\n".encode(errors="replace")
        request_hash = hashlib.sha256(said + await request.read()).digest()
        attempt = self._attempts.get(key)
        if attempt is None:
            self._check_age(request.headers.get(AGE_HEADER))
            if len(self._running) == MAX_RUNNING:
                raise web.HTTPServiceUnavailable(text=f"{MAX_RUNNING:,} commands are unfinished")
            # A caller that begins with an age is safe, so its random keys stay out of the journal.
            # A later age may count only from the start of a script that has run before.
            if self._journalled and request.headers.get(AGE_HEADER) != "0":
                self._journalled.add(key, request_hash)
            task = asyncio.create_task(perform())
            attempt = self._attempts[key] = _Attempt(request_hash, task, time.monotonic())
            self._running.add(task)
            task.add_done_callback(partial(self._finish, key))
            self._make_room()
        elif attempt.request_hash != request_hash:
            raise web.HTTPUnprocessableEntity(text=_OTHER_REQUEST)
        # The command goes on if its connection is lost, so that a repeat finds the answer.
        return await asyncio.shield(attempt.task)

    def close(self) -> None:
        for task in self._running:
            task.cancel()

    def _check_age(self, age_ms: str | None) -> None:
        if age_ms is None:
            return
        if not re.fullmatch("[0-9]{1,15}", age_ms):
            raise UserError(f"{AGE_HEADER} must be a whole number of milliseconds")
        if time.monotonic() - int(age_ms) / 1000 < self._knows_since:
            raise web.HTTPConflict(text=_UNKNOWN)

    def _finish(self, key: str, task: asyncio.Task[Json]) -> None:
        self._running.remove(task)
        attempt = self._attempts.get(key)
        if not task.cancelled() and task.exception() is None and attempt and attempt.task is task:
            attempt.answer_bytes = len(str(task.result()))
            self._answer_bytes += attempt.answer_bytes
            self._make_room()

    def _make_room(self) -> None:
        while len(self._attempts) > MAX_KEYS or self._answer_bytes > MAX_ANSWER_BYTES:
            oldest = self._attempts.pop(next(iter(self._attempts)))
            self._answer_bytes -= oldest.answer_bytes
            self._knows_since = oldest.began
