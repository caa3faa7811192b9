"""The server's log, on stderr: readable on a terminal, and JSON lines anywhere else."""

import asyncio
import atexit
import io
import sys
from functools import partial
from typing import Any

import structlog
from structlog.typing import EventDict

from tradehall_server.log_output import LogOutput

LEVELS = ("debug", "info", "warning", "error", "critical")
# Programs learn a server's ports from the first two, and the third says that the log has a gap.
_ALWAYS_LOGGED = ("serving", "http listening", "log lines dropped")

_output: LogOutput | None = None


class _Stderr:
    def msg(self, line: str) -> None:
        if _output:
            _output.write(f"{line}\n".encode(errors="backslashreplace"))
        else:
            print(line, file=sys.stderr)

    debug = info = warning = error = msg

    def critical(self, line: str) -> None:
        """The process is about to end, perhaps by os._exit, which waits for nothing."""
        self.msg(line)
        if _output:
            _output.drain()


def configure_logging(level: str = "info") -> None:
    _stop_stderr_from_blocking()
    readable: list[Any] = [
        structlog.processors.TimeStamper(fmt="%H:%M:%S", utc=False),
        _escape_control_characters,
        structlog.dev.ConsoleRenderer(sort_keys=False, pad_event_to=14),
    ]
    as_json = [structlog.processors.TimeStamper(fmt="iso"), structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            partial(_drop_levels, LEVELS[: LEVELS.index(level)]),
            *(readable if sys.stderr.isatty() else as_json),
        ],
        logger_factory=lambda *_: _Stderr(),
    )


def dropped_lines() -> int:
    return _output.dropped_lines if _output else 0


def log_loop_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """One line, where asyncio would print a traceback."""
    error = context.get("exception")
    event = "connection error" if isinstance(error, OSError) else "internal error"
    if isinstance(error, MemoryError):
        event = "out of memory"
    structlog.get_logger().error(event, cause=context["message"], error=repr(error))


def _stop_stderr_from_blocking() -> None:
    """For everything that prints to it: a library's warning could freeze the venue just as well."""
    global _output
    stderr = sys.stderr
    if stderr is not sys.__stderr__ or stderr is None:
        return  # done already, or a program that embeds us has its own
    _output = LogOutput(
        stderr.fileno(),
        lambda count: structlog.get_logger().warning("log lines dropped", count=count),
    )
    atexit.register(_output.drain)
    sys.stderr = io.TextIOWrapper(_output, "utf-8", "backslashreplace", line_buffering=True)


def _drop_levels(unwanted: tuple[str, ...], _: object, __: str, event: EventDict) -> EventDict:
    if event["level"] in unwanted and event["event"] not in _ALWAYS_LOGGED:
        raise structlog.DropEvent
    return event


def _escape_control_characters(_: object, __: str, event: EventDict) -> EventDict:
    return {
        key: repr(value) if isinstance(value, str) and not value.isprintable() else value
        for key, value in event.items()
    }
