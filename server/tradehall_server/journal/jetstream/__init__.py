"""A journal on NATS JetStream, which does the replication and the consensus.

Safety rests on one rule: each message is published with the sequence that it expects the stream
to end at. A server becomes the writer by appending a claim after the last message that it has
replayed, and that claim takes the place where the writer before it would have written next.

The lease only decides when a claim is tried. If it is wrong, a failover is needless or late, and
nothing is lost.
"""

import importlib
import sys


def _import_nats_without_websockets() -> None:
    """nats-py imports aiohttp if it can, which doubles a start. A journal's URL is never ws://."""
    sys.modules["aiohttp"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("nats")
    finally:
        del sys.modules["aiohttp"]


if "aiohttp" not in sys.modules:
    _import_nats_without_websockets()
