"""What any port's connection gains where there are rules or a transcript."""

import asyncio
from collections.abc import Callable
from functools import partial

from tradehall_server.gateway.connection import Connection
from tradehall_server.sandbox.interceptor import Interceptor
from tradehall_server.sandbox.output import FOR_EVER, FaultyOutput, SignOfLife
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
        self._hold_timer: asyncio.TimerHandle | None = None

    def leave_gap(self, request: Request) -> bool:
        return False

    def repeater(self) -> Callable[[], bool]:
        return lambda: False

    def lose_request(self) -> None:
        self.cut()

    def cut(self) -> None:
        self.entrance.when_durable(partial(self.faults.hold, FOR_EVER))
        self.close()

    def is_of(self, trader: int | str) -> bool:
        raise NotImplementedError

    def hang_up(self) -> None:
        self.conversation.note("the operator drops the connection")
        is_held = self.faults.is_holding
        self.cut()
        if is_held:
            self.abort()

    def forget_session(self) -> bool:
        return False

    def sign_of_life(self) -> SignOfLife | None:
        return None

    def show_life(self) -> None:
        """As `sign_of_life`, but in its turn, while a request is held on its way in."""

    def when_answered(self, callback: Callable[[], None]) -> None:
        callback()

    def tick(self, now: float) -> None:
        if self.faults.is_delaying:
            self.heard_at = now  # the peer may be waiting for us
        else:
            super().tick(now)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.conversation.note("connected")
        self.sandbox.connections.add(self)
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.sandbox.connections.discard(self)
        if self._hold_timer:
            self._hold_timer.cancel()
        self.conversation.ended()

    def data_received(self, data: bytes) -> None:
        self.conversation.received(data)
        super().data_received(data)

    def _schedule_turn(self, schedule: Callable[[Callable[[], None]], object]) -> None:
        super()._schedule_turn(lambda turn: self._after_hold(partial(schedule, turn)))

    def _after_hold(self, go_on: Callable[[], object], has_waited: bool = False) -> None:
        wait_s = self.interceptor.hold_left_s()
        if wait_s <= 0 or self.closing:
            go_on()
            return
        if sign := self.sign_of_life():
            wait_s = min(wait_s, sign.interval_s)
            if has_waited:
                self.show_life()
                self.entrance.flush()
        loop = asyncio.get_running_loop()
        self._hold_timer = loop.call_later(wait_s, self._after_hold, go_on, True)

    def _label(self) -> str:
        return f"{self.kind}@{self.peer}"
