"""Finds the subcommand, imports that one alone, and turns failures into one line each.

A subcommand's module has ``add_arguments(parser)`` and ``run(arguments) -> exit status``.
"""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType

from tradehall_apps.cli.arguments import apply_environment
from tradehall_server.errors import OUT_OF_MEMORY, UserError

COMMANDS = {
    "serve": "run an exchange",
    "demo": "run the flower venue with bots and the web console",
    "game": "run a trading game that a class joins from their phones",
    "trade": "trade from the terminal",
    "replay": "send a file of recorded order flow to an exchange",
    "backtest": "run bots against a recorded or simulated market, on virtual time",
    "load": "measure an exchange's throughput and latency",
    "bots": "run market makers and takers against an exchange",
    "flower": "turn a Flower Exchange orders file into execution reports",
    "messagebook": "run or generate a MessageBook",
    "feed": "read a market data feed, from a file or live",
    "protocol": "print the binary protocol as JSON, or as a header for C",
    "account": "add an account or an operator token to a venue file",
    "admin": "change accounts, instruments and limits, halt, block and bust while running",
    "journal": "verify, export, back up or restore a journal",
}

_INTERRUPTED = 130
_POSIX_MODULES = ("fcntl", "resource", "termios")


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    with _hangups_held() if words[:1] == ["serve"] and hasattr(signal, "SIGHUP") else nullcontext():
        return run_command(lambda: _dispatch(words))


def run_command(command: Callable[[], int]) -> int:
    _prepare_streams()
    try:
        status = command()
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except UserError as error:
        return _fail(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except Exception as error:
        if _is_out_of_memory(error):
            error.__traceback__ = error.__context__ = None  # their frames hold what filled it
            return _fail(OUT_OF_MEMORY)
        if os.environ.get("TRADEHALL_DEBUG"):
            raise
        return _fail(f"internal error: {error!r}; TRADEHALL_DEBUG=1 shows where")
    return status


@contextmanager
def _hangups_held() -> Iterator[None]:
    """A SIGHUP would kill a server that is still starting. It waits for the Reloader instead."""
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return error.subgroup(MemoryError) is not None
    return isinstance(error, MemoryError) or isinstance(error.__context__, MemoryError)


def _prepare_streams() -> None:
    """A stream that the caller has closed becomes the null device, and no character is fatal."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="tradehall",
        description="An electronic exchange that runs from one command.",
        epilog="Any --some-flag can also be set by the variable TRADEHALL_SOME_FLAG.",
    )
    parser.add_argument("--version", action="store_true", help="show the version and the build")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = _import_command(name)
            module.add_arguments(subparser)
            apply_environment(subparser)
            intermixed = getattr(module, "FLAGS_AMONG_WORDS", False)
            parse = subparser.parse_intermixed_args if intermixed else subparser.parse_args
            return int(module.run(parse(argv[1:])))
    if parser.parse_args(argv).version:
        print(_version())
    else:
        parser.print_help()
    return 0


def _import_command(name: str) -> ModuleType:
    gc.disable()  # modules are no garbage, so no collection need look at them, now or at the exit
    try:
        return importlib.import_module(f"tradehall_apps.cli.{name}")
    except ImportError as error:
        if error.name not in _POSIX_MODULES:
            raise
        raise UserError(
            f"{name} needs Linux or macOS, and this Python has no {error.name} module. Run the "
            "venue under WSL or Docker; the SDK and the client commands can connect to it from here"
        ) from None
    finally:
        gc.freeze()
        gc.enable()


def _version() -> str:
    from importlib.metadata import version

    from tradehall_server.build import describe_build

    return f"tradehall {version('tradehall')} ({describe_build()})"


def _fail(cause: str) -> int:
    print(f"tradehall: {cause}", file=sys.stderr)
    return 1
