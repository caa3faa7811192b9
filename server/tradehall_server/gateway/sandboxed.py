"""What any port's connection gains where there are rules or a transcript."""

import asyncio
from collections.abc import Callable
from functools import partial

from tradehall_server.gateway.connection import Connection
from tradehall_server.sandbox.interceptor import Interceptor
from tradehall_server.sandbox.output import FOR_EVER, FaultyOutput
from tradehall_server.sandbox.rules import Do, Request
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.sandbox.transcript import Conversation, Reader


class Sandboxed(Connection):
    """Mixed into a port's own class, which calls `enter_sandbox` as it is made."""

    impossible: tuple[Do, ...] = (Do.REPEAT,)

    def enter_sandbox(self, sandbox: Sandbox, heard: Reader, said: Reader) -> None:
        self.sandbox = sandbox
        self.conversation = Conversation(sandbox.transcript, self._label, heard, said)
        self.output = self.faults = FaultyOutput(self, self.conversation)
        self.write = self.output.write
        self.rules = self.interceptor = Interceptor(self)

    def leave_gap(self, request: Request) -> bool:
        return False

    def repeater(self) -> Callable[[], bool]:
        return lambda: False

    def lose_request(self) -> None:
        self.cut()

    def cut(self) -> None:
        self.entrance.when_durable(partial(self.faults.hold, FOR_EVER))
        self.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.conversation.note("connected")
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.conversation.note("disconnected")

    def data_received(self, data: bytes) -> None:
        self.conversation.received(data)
        super().data_received(data)

    def _label(self) -> str:
        return f"{self.kind}@{self.peer}"
