"""The child process that renews a primary's lease.

A thread could not: compiled code keeps the interpreter's lock for as long as one call lasts.

The server writes its terms to this process's input, and then a heartbeat from its event loop five
times a second. Renewals stop at once if the server dies or is suspended. If it runs but sends no
heartbeat, it may only be busy, so they go on for `stall_s`.
"""

import asyncio
import contextlib
import json
import os
import sys
import time
from dataclasses import astuple
from typing import NamedTuple, Self

import psutil
from nats.aio.client import Client

from tradehall_server.journal.jetstream.addresses import Address
from tradehall_server.journal.jetstream.connection import (
    TIMEOUT_S,
    NatsConnection,
    UnavailableError,
)
from tradehall_server.journal.jetstream_settings import RENEWAL_INTERVAL_S

HEARTBEAT = b"."
_SUSPENDED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)


class Terms(NamedTuple):
    """These hold credentials, so they go by a pipe and not on the command line."""

    addresses: list[Address]
    subject: str
    stall_s: float

    def encode(self) -> bytes:
        addresses = [astuple(address) for address in self.addresses]
        return json.dumps([addresses, self.subject, self.stall_s]).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        addresses, subject, stall_s = json.loads(line)
        return cls([Address(*fields) for fields in addresses], subject, stall_s)


class _Renewer:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._server = psutil.Process(os.getppid())
        self._heartbeat_at = time.monotonic()

    async def run(self) -> None:
        asyncio.get_running_loop().add_reader(sys.stdin, self._read_heartbeats)
        await asyncio.gather(*map(self._renew_at, self._terms.addresses))

    def _read_heartbeats(self) -> None:
        if not os.read(sys.stdin.fileno(), 4096):
            os._exit(0)  # the server is gone
        self._heartbeat_at = time.monotonic()

    def _is_server_working(self) -> bool:
        is_hung = time.monotonic() - self._heartbeat_at >= self._terms.stall_s
        return not is_hung and self._server.status() not in _SUSPENDED

    async def _renew_at(self, address: Address) -> None:
        connection = NatsConnection([address], discover=False)
        while True:
            if self._is_server_working():
                with contextlib.suppress(UnavailableError):
                    await connection.attempt(self._renew)
            await asyncio.sleep(RENEWAL_INTERVAL_S)

    async def _renew(self, client: Client) -> None:
        await client.publish(self._terms.subject)
        await client.rtt(TIMEOUT_S)


if __name__ == "__main__":
    print("ready", flush=True)
    if terms_line := sys.stdin.buffer.readline():
        asyncio.run(_Renewer(Terms.decode(terms_line)).run())
