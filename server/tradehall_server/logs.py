"""The server's log, on stderr: readable on a terminal, and JSON lines anywhere else."""

import asyncio
import contextlib
import sys
from typing import Any

import structlog
from structlog.typing import EventDict


class _Stderr:
    """A full disk or a closed pipe under the log must not stop the venue."""

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = msg


def configure_logging() -> None:
    readable: list[Any] = [
        structlog.processors.TimeStamper(fmt="%H:%M:%S", utc=False),
        _escape_control_characters,
        structlog.dev.ConsoleRenderer(sort_keys=False, pad_event_to=14),
    ]
    as_json = [structlog.processors.TimeStamper(fmt="iso"), structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            *(readable if sys.stderr.isatty() else as_json),
        ],
        logger_factory=lambda *_: _Stderr(),
    )


def log_loop_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """One line, where asyncio would print a traceback."""
    error = context.get("exception")
    event = "connection error" if isinstance(error, OSError) else "internal error"
    structlog.get_logger().error(event, cause=context["message"], error=repr(error))


def _escape_control_characters(_: object, __: str, event: EventDict) -> EventDict:
    return {
        key: repr(value) if isinstance(value, str) and not value.isprintable() else value
        for key, value in event.items()
    }
