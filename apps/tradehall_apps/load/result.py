"""What a load test was asked to do, what it found, and whose limit that was."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tradehall_apps.load.flow import FlowRow
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.mix import Mix
from tradehall_client.bulk.connection import Listing, Target

_BUSY_SHARE = 0.9
_KEPT_UP_SHARE = 0.98
_TOLERATED_LATENESS_US = 1000


class FixPort(NamedTuple):
    number: int  # on the host of the trading port
    comp_id: str


class Plan(NamedTuple):
    connections: int
    window: int  # unanswered requests on one connection
    duration_s: float
    rate: float | None = None  # requests a second over all connections; None is a closed loop
    seed: int = 1
    listing: str | None = None
    fix: FixPort | None = None
    checks: bool = True
    mix: Mix | None = None
    flow_file: Callable[[Listing], Sequence[FlowRow]] | None = None  # gives its rows
    accounts: Sequence[tuple[str, str]] = ()  # names and tokens
    via: str | None = None  # a gateway, which takes the orders in the venue's place

    def logons(self, target: Target) -> list[Target]:
        """One for each connection."""
        named = [target._replace(account=name, token=token) for name, token in self.accounts]
        return named[: self.connections] or [target] * self.connections


class Progress(NamedTuple):
    """The latest stretch of a test."""

    elapsed_s: float
    responses_per_second: float
    mean_latency_us: float
    worst_latency_us: float


@dataclass
class Result:
    plan: Plan
    listing_ids: list[int]
    latencies: Latencies
    # These three are of the time in which requests were sent.
    seconds: float = 0.0
    cpu_share: float = 0.0
    responses_by_connection: list[int] = field(default_factory=list)
    # These take in the answers that came after it.
    requests: int = 0
    responses: int = 0
    fills: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    # Of an open loop.
    unsent: int = 0
    lateness: Latencies = field(default_factory=Latencies)
    error: str | None = None
    found_discrepancy: bool = False

    @property
    def throughput(self) -> float:
        return sum(self.responses_by_connection) / self.seconds

    @property
    def shares(self) -> list[float]:
        """Each connection's responses, where 1 is an even share."""
        counts = self.responses_by_connection
        total = max(1, sum(counts))
        return [count * len(counts) / total for count in counts]

    @property
    def lateness_p99_us(self) -> float | None:
        return self.lateness.percentiles_us([99]).get(99)

    @property
    def fell_behind(self) -> bool:
        planned = self.requests + self.unsent
        return sum(self.responses_by_connection) + 1 < _KEPT_UP_SHARE * planned

    @property
    def ran_out_of_room(self) -> bool:
        """So the latencies leave out the requests that waited longest."""
        return self.unsent > 0 and self.fell_behind

    @property
    def limited_by(self) -> Literal["tester", "server"] | None:
        """None if the test failed, or if both kept up with the rate."""
        if self.error:
            return None
        # A paced tester spins, so its processor time says nothing unless requests had to wait.
        if self.plan.rate is None or self.ran_out_of_room:
            return "tester" if self.cpu_share >= _BUSY_SHARE else "server"
        half_latency_us = self.latencies.percentiles_us([99])[99] / 2
        if (self.lateness_p99_us or 0) > max(_TOLERATED_LATENESS_US, half_latency_us):
            return "tester"
        return "server" if self.fell_behind else None
