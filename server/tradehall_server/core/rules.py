"""Everything about a venue that can change the outcome of a request.

The journal records these, so a field's name and meaning are part of a stored format.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from tradehall_server.core.bounds import MAX_POSITION, MAX_QUANTITY
from tradehall_server.core.instrument import Fees
from tradehall_server.core.instrument import Instrument as Instrument
from tradehall_server.core.instrument import unlisted_instrument as unlisted_instrument

# A journal replays under the rules of its time, so a change to any verdict or report is a flag of
# `Rules` that holds from a new version on. docs/reference/journal.md lists them.
RULES_VERSION = 3
# Each shard numbers its orders and trades from shard_id * this.
IDS_PER_SHARD = 10**14
# In whole units of whichever instrument it is applied to. One with decimals is text, such as "0.5".
Size = int | str
# Limits that hold on one listing in place of the general ones, by its id as text and their keys.
ListingLimits = dict[str, dict[str, Any]]


@dataclass(frozen=True, slots=True)
class Limits:
    """One trader's limits. An amount, a rate or a percentage of 0 means that there is none."""

    max_buy: Size = 1_000_000
    max_sell: Size = 1_000_000
    max_order_quantity: Size = MAX_QUANTITY
    max_order_notional: int = 0
    max_open_orders: int = 1_000_000
    max_messages_per_second: int = 0
    may_send_trade: bool = True
    cancel_on_disconnect: bool = False
    may_self_trade: bool = True
    cash: int | None = None  # to start with. With None, no buy is refused for want of it
    balances: dict[str, str] = field(default_factory=dict)  # to start with, by asset
    may_overdraw: bool = False  # and so trade a pair whatever its balances
    max_gross_notional: int = 0
    max_net_notional: int = 0
    max_loss: int = 0
    collar_percent: int = 0
    warn_percent: int = 0
    may_short: bool = True
    unique_trade_ids: bool = False
    listings: ListingLimits = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Group:
    """Accounts that share limits, which are written as a trader's are."""

    accounts: tuple[str, ...] = ()
    max_buy: Size | None = None
    max_sell: Size | None = None
    max_order_quantity: Size | None = None
    max_order_notional: int = 0
    max_gross_notional: int = 0
    max_net_notional: int = 0
    max_loss: int = 0
    collar_percent: int = 0
    warn_percent: int = 0
    may_short: bool = True
    listings: ListingLimits = field(default_factory=dict)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Group":
        return replace(cls(**plain), accounts=tuple(plain["accounts"]))


NO_LIMITS = Limits(max_buy=MAX_POSITION, max_sell=MAX_POSITION, max_open_orders=MAX_POSITION)


class _Since:
    """A flag that is set in the rules of this version, and of every later one."""

    def __init__(self, version: int) -> None:
        self._version = version

    def __get__(self, rules: "Rules", owner: type | None = None) -> bool:
        return rules.version >= self._version


@dataclass(frozen=True, slots=True)
class Rules:
    # None lets any listing id open a book.
    instruments: tuple[Instrument, ...] | None = None
    # Where any id may open a book: those that the operator has described, or delisted.
    named: tuple[Instrument, ...] = ()
    delisted: tuple[int, ...] = ()
    other_shards_listings: tuple[int, ...] = ()
    shard_id: int = 0
    anonymous_limits: Limits = Limits()
    accounts: dict[str, Limits] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    max_books: int = 10_000
    max_total_open_orders: int = 10_000_000
    retained_trades: int = 100_000
    retained_messages: int = 100_000
    retained_order_events: int = 200_000
    risk_only: bool = False
    sell_side_adds_net: bool = False
    increase_keeps_place: bool = False
    # As in Fees.
    maker_bps: int = 0
    taker_bps: int = 0
    maker_per_unit: int = 0
    taker_per_unit: int = 0
    assets: dict[str, int] = field(default_factory=dict)  # each one's decimals
    steps_at_once: int = 2048  # of a long job, that its own command takes
    version: int = RULES_VERSION

    checks_remainders_apart = _Since(2)
    counts_only_orders_that_stay = _Since(2)
    keeps_accounts = _Since(2)
    keeps_market_orders_when_risk_only = _Since(2)
    keeps_operators_changes = _Since(3)
    keeps_room_for_accounts = _Since(2)
    keeps_the_time = _Since(2)
    reports_leaves_on_bust = _Since(2)
    reuses_unused_books = _Since(2)
    splits_bulk_cancels = _Since(2)
    values_orders_by_their_reach = _Since(2)
    busts_move_trails = _Since(3)
    caps_recorded_orders = _Since(3)
    counts_days = _Since(3)
    gives_figures = _Since(3)
    has_any_number_of_trails = _Since(3)
    house_fills_use_up_peaks = _Since(3)
    remembers_orders = _Since(3)
    lets_shorts_close = _Since(3)
    skips_unchanged_accounts = _Since(3)
    splits_matching = _Since(3)
    stops_looking_past_limits = _Since(3)

    @property
    def described_instruments(self) -> tuple[Instrument, ...]:
        """Those that the file or the operator has listed."""
        return self.instruments or self.named

    @property
    def fees(self) -> Fees:
        """Of the instruments that have none of their own."""
        return Fees(self.maker_bps, self.taker_bps, self.maker_per_unit, self.taker_per_unit)

    def guests_share(self, limit: int) -> int:
        """How far guests may fill a limit of the whole venue. The last quarter is for accounts."""
        if not (self.keeps_room_for_accounts and self.accounts):
            return limit
        return max(1, limit * 3 // 4)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Rules":
        """The inverse of `dataclasses.asdict`, by way of JSON."""
        version = plain.get("version", 1)
        if version > RULES_VERSION:
            raise ValueError(f"its rules are of version {version}, and need a newer Tradehall")
        listed = plain["instruments"]
        nested: dict[str, Any] = {
            "version": version,
            "instruments": None if listed is None else tuple(map(Instrument.from_plain, listed)),
            "named": tuple(map(Instrument.from_plain, plain.get("named", ()))),
            "delisted": tuple(plain.get("delisted", ())),
            "other_shards_listings": tuple(plain["other_shards_listings"]),
            "groups": {k: Group.from_plain(each) for k, each in plain.get("groups", {}).items()},
            "anonymous_limits": Limits(**plain["anonymous_limits"]),
            "accounts": {name: Limits(**limits) for name, limits in plain["accounts"].items()},
        }
        return cls(**(plain | nested))
