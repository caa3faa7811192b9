"""Finds the one of several addresses that leads, and logs on there.

A standby refuses the connection, and a frozen primary takes it and says nothing. So a slow attempt
holds up no other, and the first to be accepted wins. An address never has two attempts under way,
because a server that thawed would let one supersede the other.
"""

import asyncio
from collections.abc import Sequence

from tradehall_client._errors import DisconnectedError
from tradehall_client._link import Link
from tradehall_client._settings import Settings
from tradehall_protocol import Logon

RETRY_S = 0.1
_HEAD_START_S = 0.25


class Dialler:
    def __init__(self, addresses: Sequence[str], settings: Settings) -> None:
        self._addresses = addresses
        self._settings = settings
        self._attempts: dict[str, Link] = {}
        self._failures: dict[str, DisconnectedError] = {}

    async def dial(self, logon: Logon, *, keep_trying: bool) -> Link:
        """Fails at a refused logon or, unless it is to keep trying, once every address has."""
        self._failures.clear()
        try:
            while True:
                if link := await self._try_each(logon):
                    return link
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

    async def _try_each(self, logon: Logon) -> Link | None:
        for address in self._addresses:
            if address not in self._attempts:
                self._attempts[address] = Link(address, logon, self._settings)
            answers = [link.answered for link in self._attempts.values()]
            await asyncio.wait(answers, timeout=_HEAD_START_S, return_when=asyncio.FIRST_COMPLETED)
            if link := self._review():
                return link
        return None

    def _review(self) -> Link | None:
        for address, link in list(self._attempts.items()):
            if link.error:
                if not link.may_retry:
                    raise link.error
                self._failures[address] = link.error
                del self._attempts[address]
            elif link.acceptance:
                return self._attempts.pop(address)
        return None
