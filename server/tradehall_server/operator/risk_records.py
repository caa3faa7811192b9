"""The answers of the risk desk's commands, as typed records."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True, slots=True)
class LimitUse:
    limit: str
    scope: str  # the listing's name, or the asset, if the limit is counted for each
    used: Decimal
    allowed: Decimal
    percent: float


@dataclass(frozen=True, slots=True)
class RiskRow:
    """A trader or a group, with its fullest limits."""

    name: str
    is_group: bool
    trader_id: int | None
    blocked: bool
    close_only: bool
    close_only_by: str | None  # "operator", or "venue" after a loss
    held_by: str | None  # a trader's group that is blocked or close-only
    uses: list[LimitUse]


@dataclass(frozen=True, slots=True)
class Group(RiskRow):
    accounts: list[str]
    limits: dict[str, Any]  # as the venue file writes them


@dataclass(frozen=True, slots=True)
class Alert:
    number: int
    time_ms: int
    kind: str  # "warning" or "close_only"
    owner: str
    is_group: bool
    limit: str
    scope: str
    value: Decimal
    allowed: Decimal
