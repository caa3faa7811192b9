"""What tests of every package share."""

import os
import signal

from benchmarks.harness.processes import (
    COMMAND,
    PATIENCE_S,
    ROOT,
    ServerProcess,
    eventually,
    tradehall,
    wait_until,
)

__all__ = [
    "COMMAND",
    "OUTSIDE_DATA",
    "PATIENCE_S",
    "ROOT",
    "ServerProcess",
    "eventually",
    "freeze",
    "tradehall",
    "wait_until",
]

OUTSIDE_DATA = ROOT.parent / "shared" / "data"


def freeze(process):
    """SIGSTOP, which takes a moment to reach every thread."""
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
