"""What the venue has counted, for whoever watches over it."""

from collections.abc import Iterator
from typing import NamedTuple

from tradehall_server.core.desk.usage import Use, share_of, uses_of_group, uses_of_trader
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.simulation.recording import is_recorded


class Counts(NamedTuple):
    requests: int
    refusals: dict[int, int]  # by reason
    breaches: dict[str, int]  # by limit
    open_orders: int
    alerts: int


class LimitUse(NamedTuple):
    limit: str
    kind: str  # of its owner: "trader" or "group"
    share: float


class Monitoring:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    def start_counting(self) -> None:
        """Forget the requests that recovery has replayed."""
        self._exchange.request_count = 0
        self._exchange.refusals.clear()

    def counts(self) -> Counts:
        exchange, alerts = self._exchange, self._exchange.desk.alerts
        return Counts(
            exchange.request_count,
            dict(exchange.refusals),
            dict(exchange.breaches),
            exchange.matcher.open_orders,
            alerts[-1].number if alerts else 0,
        )

    def limit_uses(self) -> Iterator[list[LimitUse]]:
        """Of one group or trader at a time. The caller may take other turns in between."""
        exchange = self._exchange
        for group in list(exchange.desk.groups.values()):
            yield _shares(uses_of_group(exchange, group), "group")
        for trader in [each for each in exchange.traders.values() if not is_recorded(each)]:
            yield _shares(uses_of_trader(exchange, trader), "trader")


def _shares(uses: list[Use], kind: str) -> list[LimitUse]:
    return [LimitUse(use.figures.limit, kind, share_of(use)) for use in uses]
