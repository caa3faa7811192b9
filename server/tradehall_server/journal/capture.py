"""Encodes an engine's state without stopping it.

A large book takes a good part of a second to encode. A forked child does that on its own copy of
memory, and trading waits only for the fork.
"""

import contextlib
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NoReturn

from tradehall_server.engine.state.snapshot import dump_state
from tradehall_server.engine.state_machine import StateMachine

_BEHIND_TRADING = 10  # the child's niceness
_MOST_DESCRIPTORS_TO_TRY = 2**20


def capture_state(machine: StateMachine) -> Callable[[], bytes]:
    """The state as it is now. What is returned blocks until the bytes are ready: call it once.

    Either step may raise OSError.
    """
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings():
            # The child takes no lock that another thread could be holding.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
        if child == 0:
            _encode_and_exit(machine, writing)
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return partial(_collect, child, reading)


def _encode_and_exit(machine: StateMachine, pipe: int) -> NoReturn:
    status = 1
    try:
        os.nice(_BEHIND_TRADING)
        # Otherwise the ports and the journal's lock could outlive a server that is killed.
        os.closerange(0, pipe)
        os.closerange(pipe + 1, _end_of_descriptors())
        with os.fdopen(pipe, "wb") as out:
            out.write(dump_state(machine))
        status = 0
    finally:
        os._exit(status)


def _end_of_descriptors() -> int:
    """A number above every open descriptor. The limit on them may be none, or absurdly high."""
    limit = os.sysconf("SC_OPEN_MAX")
    if 0 < limit <= _MOST_DESCRIPTORS_TO_TRY:
        return limit
    with contextlib.suppress(OSError):
        return max(int(path.name) for path in Path("/dev/fd").iterdir()) + 1
    return _MOST_DESCRIPTORS_TO_TRY


def _collect(child: int, pipe: int) -> bytes:
    with os.fdopen(pipe, "rb") as source:
        state = source.read()
    if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
        raise OSError(f"the process that encodes the state ended with status {status}")
    return state
