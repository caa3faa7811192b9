"""Finds the one of several addresses that leads, and logs on there.

A standby refuses the connection, and a frozen primary takes it and says nothing. So a slow attempt
holds up no other, and the first to be accepted wins. An address never has two attempts under way,
because a server that thawed would let one supersede the other.
"""

import asyncio
from collections.abc import Callable, Sequence

from tradehall_client._api.errors import DisconnectedError
from tradehall_client._session.connection import Connection
from tradehall_client._session.settings import Settings
from tradehall_protocol import Fault, Logon

RETRY_S = 0.1
_HEAD_START_S = 0.25
_COUNTDOWN_STEP_S = 0.1


class Connector:
    def __init__(self, addresses: Sequence[str], settings: Settings, greets: bool = True) -> None:
        self._greets = greets
        self._addresses = addresses
        self._settings = settings
        self._attempts: dict[str, Connection] = {}
        self._failures: dict[str, DisconnectedError] = {}

    async def connect(self, logon: Logon, *, keep_trying: bool) -> Connection:
        """Fails at a refused logon or, unless it is to keep trying, once every address has."""
        self._failures.clear()
        try:
            while True:
                if connection := await self._try_each(logon):
                    return connection
                if not keep_trying and len(self._failures) == len(self._addresses):
                    faults = [error.fault for error in self._failures.values() if error.fault]
                    raise DisconnectedError(self.summary(), fault=faults[0] if faults else None)
                await asyncio.sleep(RETRY_S)
        finally:
            while self._attempts:
                self._attempts.popitem()[1].drop("abandoned")

    def summary(self) -> str:
        """What each address last did."""
        return "; ".join(
            str(self._failures.get(address, f"{address}: no answer")) for address in self._addresses
        )

    async def _try_each(self, logon: Logon) -> Connection | None:
        for address in self._addresses:
            if address not in self._attempts:
                self._attempts[address] = Connection(address, logon, self._settings, self._greets)
            answers = [connection.answered for connection in self._attempts.values()]
            await asyncio.wait(answers, timeout=_HEAD_START_S, return_when=asyncio.FIRST_COMPLETED)
            if connection := self._review(logon):
                return connection
        return None

    def _review(self, logon: Logon) -> Connection | None:
        for address, connection in list(self._attempts.items()):
            if (
                connection.greets
                and connection.error
                and connection.error.fault == Fault.UNKNOWN_TYPE
            ):
                # A server of revision 1 does not know Hello.
                self._attempts[address] = Connection(address, logon, self._settings, greets=False)
            elif connection.error:
                if not connection.may_retry:
                    raise connection.error
                self._failures[address] = connection.error
                del self._attempts[address]
            elif connection.acceptance:
                return self._attempts.pop(address)
        return None


class Countdown:
    """The time left to reconnect. It runs in steps, so that a blocked event loop uses none."""

    def __init__(
        self,
        connector: Connector,
        settings: Settings,
        give_up: Callable[[DisconnectedError], None],
    ) -> None:
        self._connector = connector
        self._allowed_s = settings.reconnect_s
        self._give_up = give_up
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_running(self) -> bool:
        return self._timer is not None

    def start(self, cause: DisconnectedError) -> None:
        self._step(self._allowed_s, cause)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _step(self, left_s: float, cause: DisconnectedError) -> None:
        if left_s > 0:
            step_s = min(left_s, _COUNTDOWN_STEP_S)
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(step_s, self._step, left_s - step_s, cause)
        else:
            tried = f"gave up after {self._allowed_s:g} s ({self._connector.summary()})"
            self._give_up(DisconnectedError(f"{cause}; {tried}", fault=cause.fault))
