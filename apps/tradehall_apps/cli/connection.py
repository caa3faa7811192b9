"""The flags with which a client command reaches a venue, and the SDK's arguments for them."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from tradehall_apps.cli.connection_flags import add_connection_arguments, chosen_tls
from tradehall_client import TradehallError
from tradehall_server.errors import OUT_OF_MEMORY, UserError

__all__ = ["add_connection_arguments", "connection_options", "sdk_messages"]


def connection_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """For `connect(arguments.connect, **options)`: account, token, and an SSLContext or False."""
    if arguments.account and not arguments.token:
        raise UserError("--account needs its token, in TRADEHALL_TOKEN or --token")
    return {
        "account": arguments.account,
        # The variable may be set for good, and so is no mistake on an anonymous connection.
        "token": arguments.token if arguments.account else None,
        "tls": chosen_tls(arguments) or False,
    }


@contextlib.contextmanager
def sdk_messages() -> Iterator[None]:
    """Show what the SDK logs, such as a reconnection, and make its errors the user's."""
    log, handler = logging.getLogger("tradehall_client"), _ToStandardError()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    logging.getLogger("asyncio").addFilter(_shorten_memory_error)
    try:
        yield
    except TradehallError as error:
        raise UserError(str(error)) from None
    finally:
        log.removeHandler(handler)


def _shorten_memory_error(record: logging.LogRecord) -> bool:
    """The event loop logs a callback's failure with a traceback, and closes its connection."""
    if record.exc_info and isinstance(record.exc_info[1], MemoryError):
        record.msg, record.args, record.exc_info = f"tradehall: {OUT_OF_MEMORY}", (), None
    return True


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a prompt puts its own stream there.
        print(record.getMessage(), file=sys.stderr, flush=True)
