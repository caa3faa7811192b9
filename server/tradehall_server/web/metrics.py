"""Prometheus metrics. A scrape reads the venue's own plain counters; trading calls no library."""

import asyncio
import contextlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from tradehall_protocol import Reason
from tradehall_server import logs
from tradehall_server.journal.committer import SnapshotCounts
from tradehall_server.journal.store import JournalError, Store
from tradehall_server.network.peer import Connections
from tradehall_server.operator.paging import in_turns
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.monitoring import Counts
from tradehall_server.web.health import ROLES, STALLED_AFTER_S

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_CONNECTION_KINDS = ("trading", "feed", "fix", "binance", "http")
_FIRST_CANCEL_REASON = Reason.REMAINDER_MAY_NOT_REST
# From 10 µs to 5 s.
_BOUNDS_S = [float(f"{digit}e{power}") for power in range(-5, 1) for digit in (1, 2.5, 5)]


class _Timings:
    def __init__(self) -> None:
        self._counts = [0] * (len(_BOUNDS_S) + 1)
        self._sum_s = 0.0

    def add(self, seconds: float) -> None:
        self._counts[bisect_left(_BOUNDS_S, seconds)] += 1
        self._sum_s += seconds

    def histogram(self, name: str, meaning: str) -> Metric:
        bounds = [*map(str, _BOUNDS_S), "+Inf"]
        buckets = list(zip(bounds, accumulate(self._counts), strict=True))
        return HistogramMetricFamily(name, meaning, buckets=buckets, sum_value=self._sum_s)


class Metrics(Collector):
    def __init__(
        self, role: Callable[[], str], connections: Connections, store: Store | None
    ) -> None:
        self._role = role
        self._connections = connections
        self._store = store
        self._journal_bytes = 0
        self._entrance: Entrance | None = None
        self._last_trade_id_at_start = 0
        self._batches, self._commits = _Timings(), _Timings()
        self._durable_figures: list[Metric] = []
        self._is_stalled = False
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def attach(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._last_trade_id_at_start = entrance.queries.last_trade_id()
        entrance.on_batch = self._batches.add
        if entrance.committer:
            entrance.committer.on_commit = self._commits.add

    async def scrape(self) -> bytes:
        """Metrics matter most when the journal stalls. Then the last durable figures stand."""
        if self._entrance:
            await asyncio.gather(self._read_trading(self._entrance), self._measure_journal())
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        role = GaugeMetricFamily("tradehall_role", "1 for this server's role", labels=["role"])
        for name in ROLES:
            role.add_metric([name], name == self._role())
        yield role
        kinds = Counter(peer.kind for peer in self._connections.open)
        counts = dict.fromkeys(_CONNECTION_KINDS, 0) | kinds
        connections = GaugeMetricFamily("tradehall_connections", "Open sockets", labels=["kind"])
        for kind, count in counts.items():
            connections.add_metric([kind], count)
        yield connections
        dropped = CounterMetricFamily(
            "tradehall_dropped_clients", "Peers cut off", labels=["cause"]
        )
        for cause, count in self._connections.dropped.items():
            dropped.add_metric([cause], count)
        yield dropped
        unsent = self._connections.budget.used_bytes
        yield GaugeMetricFamily("tradehall_output_bytes", "Output that is yet to be sent", unsent)
        yield from self._durable_figures
        yield self._batches.histogram("tradehall_batch_seconds", "Time on the requests of one read")
        yield self._commits.histogram("tradehall_commit_seconds", "Time to store one journal batch")
        is_stalled = self._is_stalled or self._role() == "stalled"
        yield GaugeMetricFamily(
            "tradehall_journal_stalled", "1 while commits are overdue", is_stalled
        )
        if self._entrance and self._entrance.committer:
            yield from self._journal_figures(self._entrance.committer.snapshots)
        yield CounterMetricFamily(
            "tradehall_log_lines_dropped", "Log lines that were not written", logs.dropped_lines()
        )

    async def _read_trading(self, entrance: Entrance) -> None:
        fullest = await _fullest(entrance)
        counts = entrance.monitoring.counts()
        trades = entrance.queries.last_trade_id() - self._last_trade_id_at_start
        figures = [*_trading_figures(counts, trades), *_risk_figures(counts, fullest)]
        try:
            await asyncio.wait_for(entrance.durable(), STALLED_AFTER_S)
            self._durable_figures, self._is_stalled = figures, False
        except TimeoutError:
            self._is_stalled = True

    async def _measure_journal(self) -> None:
        if self._store:
            with contextlib.suppress(TimeoutError, JournalError):
                async with asyncio.timeout(STALLED_AFTER_S):
                    self._journal_bytes = await self._store.size_bytes()

    def _journal_figures(self, snapshots: SnapshotCounts) -> Iterator[Metric]:
        gauge, counter = GaugeMetricFamily, CounterMetricFamily
        yield gauge("tradehall_journal_bytes", "Batches and snapshots held", self._journal_bytes)
        yield counter("tradehall_snapshots", "Snapshots saved", snapshots.saved)
        yield counter("tradehall_snapshot_failures", "Snapshots not saved", snapshots.failed)
        yield gauge("tradehall_snapshot_bytes", "The last snapshot saved", snapshots.newest_bytes)


def _trading_figures(counts: Counts, trades: int) -> Iterator[Metric]:
    yield CounterMetricFamily("tradehall_messages", "Requests handled", counts.requests)
    rejects = CounterMetricFamily("tradehall_rejects", "Requests refused", labels=["reason"])
    for reason in Reason:
        if Reason.NONE < reason < _FIRST_CANCEL_REASON:
            rejects.add_metric([reason.name.lower()], counts.refusals.get(reason, 0))
    yield rejects
    yield CounterMetricFamily("tradehall_trades", "Trades made, busted or not", trades)
    yield GaugeMetricFamily("tradehall_open_orders", "Orders open now", counts.open_orders)


async def _fullest(entrance: Entrance) -> dict[tuple[str, str], float]:
    """The greatest share that is used, by limit and by "trader" or "group"."""
    shares: dict[tuple[str, str], float] = {}
    async for uses in in_turns(entrance.monitoring.limit_uses()):
        for limit, kind, share in uses:
            shares[limit, kind] = max(shares.get((limit, kind), 0.0), share)
    return shares


def _risk_figures(counts: Counts, fullest: dict[tuple[str, str], float]) -> Iterator[Metric]:
    """No label names a trader or a group, so their number is bounded by that of the limits."""
    refusals = CounterMetricFamily("tradehall_limit_refusals", "By a limit", labels=["limit"])
    for limit, count in sorted(counts.breaches.items()):
        refusals.add_metric([limit], count)
    yield refusals
    used = GaugeMetricFamily(
        "tradehall_limit_use_ratio", "Of whoever uses most", labels=["limit", "of"]
    )
    for labels, share in sorted(fullest.items()):
        used.add_metric(labels, share)
    yield used
    yield CounterMetricFamily("tradehall_alerts", "Alerts raised", counts.alerts)
