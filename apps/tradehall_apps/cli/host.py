"""The process behind `start_venue`. It runs one venue after another, each from nothing.

Its argument is the descriptor of a socket to its parent, which carries lines of JSON:

    host: {}                            parent: [folder, flags]
    host: {port by listener}            parent: [method, path, query, body], any number of times
    host: [status, answer]              parent: null, to stop the venue
    host: {}, and so on from the top

It ends with its parent, and at a venue that cannot start, with the cause as its last line of log.
"""

import argparse
import asyncio
import gc
import itertools
import json
import os
import socket
import sys
from typing import Any

from tradehall_apps.cli import serve
from tradehall_apps.cli.main import run_command
from tradehall_server import event_loop
from tradehall_server.errors import UserError
from tradehall_server.logs import configure_logging
from tradehall_server.operator.api import OperatorApi, routes_at, status_of
from tradehall_server.server import Server

# A server freezes all that exists when it starts, and a full collection costs several venues.
_VENUES_PER_COLLECTION = 50
_MAX_LINE_BYTES = 16 * 2**20


class _Parent:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    async def tell(self, news: object) -> Any:
        """Returns its next request, or None if it has gone."""
        self._writer.write(f"{json.dumps(news)}\n".encode())
        try:
            return json.loads(await self._reader.readline() or "null")
        except ConnectionError:
            return None


async def _host(control: socket.socket) -> int:
    parent = _Parent(*await asyncio.open_connection(sock=control, limit=_MAX_LINE_BYTES))
    parser = argparse.ArgumentParser(prog="tradehall serve")
    serve.add_arguments(parser)
    for number in itertools.count(1):
        request = await parent.tell({})
        if request is None:
            break
        folder, flags = request
        os.chdir(folder)
        arguments = parser.parse_args(flags)
        configure_logging(arguments.log_level)
        server = serve.make_server(arguments)
        attending = asyncio.create_task(_attend(server, parent))
        await server.run()
        if attending.cancel():
            break  # a signal has stopped the venue
        attending.result()
        server.operator.sequencer.exchange.close()
        if number % _VENUES_PER_COLLECTION == 0:
            gc.unfreeze()
            gc.collect()
    return 0


async def _attend(server: Server, parent: _Parent) -> None:
    try:
        await server.serving.wait()
        call = await parent.tell(server.ports)
        while call:
            call = await parent.tell(await _answer(server.operator, *call))
    finally:
        server.stopping.set()


async def _answer(
    api: OperatorApi, method: str, steps: list[str], query: dict[str, str], body: str
) -> tuple[int, object]:
    try:
        routes = routes_at(steps)
        if method not in routes:
            return 405, {"error": f"this route takes {', '.join(routes)}, and not {method}"}
        action, path = routes[method]
        return 200, await api.perform(action, "start_venue", path, query, body.encode())
    except UserError as error:
        return status_of(error), {"error": str(error)}


if __name__ == "__main__":
    sys.exit(run_command(lambda: event_loop.run(_host(socket.socket(fileno=int(sys.argv[1]))))))
