"""Makes Ctrl-C and its like wait, so that no handler raises in the middle of a client's work."""

import _signal  # type: ignore[import-not-found]
import signal
import threading
from collections.abc import Callable
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGALRM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGBREAK")
_SIGNALS = [int(getattr(signal, name)) for name in _NAMES if hasattr(signal, name)]
# The functions of `signal` wrap these to return enums, which takes a third of a round trip.
_get_handler, _set_handler = _signal.getsignal, _signal.signal

_handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
_arrived: list[tuple[int, FrameType | None]] = []
_is_holding = False


def with_signals_held(work: Callable[[], object]) -> None:
    """Their handlers run after the work. Only the main thread ever runs one."""
    global _is_holding
    if threading.get_ident() != threading.main_thread().ident or _is_holding:
        work()
        return
    held = []
    try:
        _is_holding = True
        for number in _SIGNALS:
            if callable(handler := _get_handler(number)):
                if handler is not _hold:  # as it is if a signal cut the last restoring short
                    _handlers[number] = handler
                held.append(number)
                _set_handler(number, _hold)
        work()
    finally:
        _is_holding = False
        for number in held:
            _set_handler(number, _handlers[number])
        if _arrived:
            _deliver()


def _hold(number: int, frame: FrameType | None) -> None:
    _arrived.append((number, frame))
    if not _is_holding:
        _deliver()


def _deliver() -> None:
    number, frame = _arrived.pop(0)
    try:
        _handlers[number](number, frame)
    finally:
        if _arrived:
            _deliver()
