"""Which journal a server uses and how. This much can be imported without the `nats` extra."""

from dataclasses import dataclass, field

DEFAULT_NAME = "main"
LEASE_MS = 2000
STALL_MS = 30_000
RENEWAL_INTERVAL_S = 0.2
LEAST_LEASE_MS = 500


@dataclass(frozen=True, slots=True)
class Settings:
    url: str = field(repr=False)
    name: str = DEFAULT_NAME
    standby: bool = False
    lease_ms: int = LEASE_MS
    stall_ms: int = STALL_MS
    keep_history: bool = False
    rejoin: bool = False
