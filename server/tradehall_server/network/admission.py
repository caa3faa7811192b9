"""Who may stay connected, so that no crowd of guests keeps out an account or the operator.

Nobody can be told apart until it has spoken. So a socket that arrives when the limit is reached
is still accepted, into a reserve, where it waits to show a token. When the reserve is full too,
each arrival pushes out one that has had its chance.
"""

import contextlib
import resource
from collections import Counter
from typing import Protocol

import structlog

from tradehall_protocol import Fault
from tradehall_server.network.clock import DeadlineClock
from tradehall_server.network.drops import Drop
from tradehall_server.venue.config.settings import ServerLimits
from tradehall_server.venue.config.tokens import LogonError

log = structlog.get_logger()

RESERVE = 384
# A waiting peer has at least this long. Meanwhile, new arrivals stay in the kernel's queue.
_GRACE_S = 0.1
_SPARE_DESCRIPTORS = 64  # for the journal, the log and the listeners


class PeerLike(Protocol):
    """What admission needs of a `Peer`, whose module imports this one."""

    host: str
    opened_at: float

    def drop(self, kind: Drop, cause: str) -> None: ...


class Admission:
    """One limit on connections. It never has more than `most + reserve` sockets open."""

    def __init__(self, most: int, reserve: int, clock: DeadlineClock) -> None:
        self.most = most
        self.refusal = f"the limit is {most}"
        self._clock = clock
        self._most_open = most + reserve
        # An eighth of the reserve is left for sockets that were dropped and are yet to close.
        self._most_kept = self._most_open - max(1, reserve // 8)
        self._most_admitted = most + reserve // 4
        self._open: set[PeerLike] = set()
        self._trusted: set[PeerLike] = set()
        # These two are in order of arrival.
        self._guests: dict[PeerLike, None] = {}
        self._waiting: dict[PeerLike, None] = {}
        self._waiting_by_host: Counter[str] = Counter()

    def can_accept(self) -> bool:
        if len(self._open) >= self._most_open:
            return False
        if self._admitted() + len(self._waiting) < self._most_kept:
            return True
        return self._clock.now() - self._next_to_go().opened_at >= _GRACE_S

    def arrive(self, peer: PeerLike) -> None:
        if self._admitted() + len(self._waiting) >= self._most_kept:
            self._push_out(self._next_to_go())
        self._open.add(peer)
        if self._admitted() < self.most:
            self._guests[peer] = None
        else:
            self._waiting[peer] = None
            self._waiting_by_host[peer.host] += 1

    def is_waiting(self, peer: PeerLike) -> bool:
        return peer in self._waiting

    def admit(self, peer: PeerLike, is_trusted: bool) -> None:
        """The peer has shown a token, or that it has none. Raises LogonError if there's no room."""
        if peer in self._waiting:
            if self._admitted() >= (self._most_admitted if is_trusted else self.most):
                if not (is_trusted and self._guests):
                    raise LogonError(Fault.TOO_MANY_CONNECTIONS, self.refusal)
                self._push_out(next(reversed(self._guests)))
            self._unlist(peer)
            self._guests[peer] = None
        if is_trusted and peer in self._guests:
            del self._guests[peer]
            self._trusted.add(peer)

    def leave(self, peer: PeerLike) -> None:
        self._unlist(peer)
        self._open.discard(peer)

    def _admitted(self) -> int:
        return len(self._guests) + len(self._trusted)

    def _next_to_go(self) -> PeerLike:
        """The oldest from the address with most waiting, so that a flood pushes out its own."""
        [(host, _)] = self._waiting_by_host.most_common(1)
        return next(peer for peer in self._waiting if peer.host == host)

    def _push_out(self, peer: PeerLike) -> None:
        self._unlist(peer)
        peer.drop(Drop.TOO_MANY_CONNECTIONS, f"its place was needed: {self.refusal}")

    def _unlist(self, peer: PeerLike) -> None:
        self._trusted.discard(peer)
        self._guests.pop(peer, None)
        if peer in self._waiting:
            del self._waiting[peer]
            self._waiting_by_host[peer.host] -= 1
            if not self._waiting_by_host[peer.host]:
                del self._waiting_by_host[peer.host]


def share_descriptors(limits: ServerLimits, has_web: bool) -> tuple[int, int, int]:
    """The limits on gateway and web connections, and the reserve of each, that can be kept."""
    gateway, web = limits.max_connections, limits.max_web_connections if has_web else 0
    reserves = 2 if has_web else 1
    needed = gateway + web + reserves * RESERVE + _SPARE_DESCRIPTORS
    available = _ask_for_descriptors(needed)
    if available >= needed:
        return gateway, web, RESERVE
    reserve, web = min(RESERVE, max(4, available // 16)), min(web, available // 4)
    rest = available - web - reserves * reserve - min(_SPARE_DESCRIPTORS, available // 2)
    gateway = min(gateway, max(1, rest))
    log.warning(
        "file descriptors limit the connections",
        max_connections=gateway,
        max_web_connections=web,
        reserve=reserve,
    )
    return gateway, web, reserve


def _ask_for_descriptors(needed: int) -> int:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return needed
    with contextlib.suppress(ValueError, OSError):
        raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        return raised
    return soft
