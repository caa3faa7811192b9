"""A venue's configuration: the core's rules, and what only the listeners need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tradehall_protocol import Phase
from tradehall_server.core.rules import Rules
from tradehall_server.engine.market_data.subscription_limits import MAX_TOTAL_SUBSCRIPTIONS
from tradehall_server.venue.time.clock import ClockSettings
from tradehall_server.venue.time.schedule import PhasePlan

_RULES = Rules()


def _limit(default: int, least: int, meaning: str) -> Any:
    return field(default=default, metadata={"least": least, "meaning": meaning})


@dataclass(frozen=True, slots=True)
class ServerLimits:
    """Each is both a key under [server] and a flag."""

    max_connections: int = _limit(10_000, 1, "open trading, feed, FIX and Binance connections")
    max_web_connections: int = _limit(256, 1, "open connections to the HTTP port")
    max_frame_bytes: int = _limit(
        8192, 256, "size of a binary frame, a FIX message or a Binance request"
    )
    frame_timeout_ms: int = _limit(10_000, 1, "time to finish a frame")
    logon_timeout_ms: int = _limit(10_000, 1, "time to log on, where a logon is required")
    max_output_bytes: int = _limit(64 * 2**20, 2**16, "output buffered for one connection")
    max_total_output_bytes: int = _limit(256 * 2**20, 2**20, "output buffered for all connections")
    max_fix_history_bytes: int = _limit(
        192 * 2**20, 2**16, "reports and finished orders kept for all anonymous FIX clients"
    )
    write_timeout_ms: int = _limit(15_000, 1, "time that a backlog of output may stand still")
    max_total_subscriptions: int = _limit(
        MAX_TOTAL_SUBSCRIPTIONS, 1, "full, or conflated, subscriptions of all connections"
    )
    max_books: int = _limit(_RULES.max_books, 1, "books of a venue that lists no instruments")
    max_total_open_orders: int = _limit(
        _RULES.max_total_open_orders, 1, "open orders of all traders together"
    )
    retained_trades: int = _limit(_RULES.retained_trades, 1, "trades that can still be busted")
    retained_messages: int = _limit(
        _RULES.retained_messages, 1, "responses and reports kept for each account to resume"
    )
    retained_order_events: int = _limit(
        _RULES.retained_order_events, 1, "finished orders, fills and changes that are remembered"
    )
    snapshot_bytes: int = _limit(64 * 2**20, 1024, "growth of the journal between snapshots")


@dataclass(frozen=True, slots=True)
class ApiKey:
    key: str
    secret: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class BinanceSettings:
    """The keys under [binance]."""

    enforce_limits: bool = False
    weight_per_minute: int = 6000
    orders_per_10s: int = 50
    orders_per_day: int = 160_000
    generated_history: bool = False


@dataclass(frozen=True, slots=True)
class VenueConfig:
    rules: Rules = field(default_factory=Rules)
    limits: ServerLimits = field(default_factory=ServerLimits)
    clock: ClockSettings = field(default_factory=ClockSettings)
    # By listing id. The venue's own is under None.
    schedules: Mapping[int | None, PhasePlan] = field(default_factory=dict)
    start_phase: Phase | None = None  # of a venue with no history
    require_logon: bool = False
    public_leaderboard: bool = False
    unranked_accounts: tuple[str, ...] = ()
    token_hashes: dict[str, str] = field(default_factory=dict)  # by account, as in the file
    api_keys: dict[str, ApiKey] = field(default_factory=dict)  # the same. No journal holds these
    binance: BinanceSettings = field(default_factory=BinanceSettings)
    operator_token_hash: str | None = None
    # None admits any.
    fix_sender_comp_ids: tuple[str, ...] | None = None
    # No venue file was named. The journal of one that was opens so only with `may_drop_file`.
    is_default: bool = False
    may_drop_file: bool = False
