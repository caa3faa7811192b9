# mypyc: compile
"""Weight by address and orders by account, in windows of real time. They are always counted."""

from typing import Any, Final, final

from tradehall_server.gateway.binance.errors import TOO_MANY_ORDERS, TOO_MUCH_WEIGHT, ApiError
from tradehall_server.venue.config.settings import BinanceSettings

BAN_MS: Final = 120_000
REFUSALS_BEFORE_BAN: Final = 10  # within one minute
_MOST_COUNTED: Final = 100_000
_UNIT_MS: Final = {"SECOND": 1000, "MINUTE": 60_000, "DAY": 86_400_000}


@final
class Window:
    def __init__(self, kind: str, number: int, unit: str, header: str) -> None:
        self.header = header
        self._counts: dict[str, int] = {}
        self._length_ms = number * _UNIT_MS[unit]
        self._ends_ms = 0
        self._row: dict[str, Any] = {"rateLimitType": kind, "interval": unit, "intervalNum": number}

    def count(self, key: str, now_ms: int) -> int:
        if not 0 < self._ends_ms - now_ms <= self._length_ms or len(self._counts) > _MOST_COUNTED:
            self._counts.clear()
            self._ends_ms = now_ms - now_ms % self._length_ms + self._length_ms
        return self._counts.get(key, 0)

    def add(self, key: str, more: int, now_ms: int) -> int:
        """Returns the new count."""
        count = self.count(key, now_ms) + more
        self._counts[key] = count
        return count

    def left_s(self, now_ms: int) -> int:
        return -((now_ms - self._ends_ms) // 1000)

    def row(self, limit: int) -> dict[str, Any]:
        row = self._row.copy()
        row["limit"] = limit
        return row


Usage = list[tuple[Window, int, int]]  # each with its limit and its count


def rows_of(usage: Usage) -> list[dict[str, Any]]:
    rows = []
    for window, limit, count in usage:
        rows.append(row := window.row(limit))
        row["count"] = count
    return rows


@final
class RateLimits:
    def __init__(self) -> None:
        self._weight = Window("REQUEST_WEIGHT", 1, "MINUTE", "X-MBX-USED-WEIGHT-1M")
        self._refusals = Window("", 1, "MINUTE", "")
        self._orders = Window("ORDERS", 10, "SECOND", "X-MBX-ORDER-COUNT-10S")
        self._daily_orders = Window("ORDERS", 1, "DAY", "X-MBX-ORDER-COUNT-1D")
        self._banned_until_ms: dict[str, int] = {}

    def spend_weight(self, settings: BinanceSettings, host: str, weight: int, now_ms: int) -> None:
        used, limit = self._weight.add(host, weight, now_ms), settings.weight_per_minute
        if not settings.enforce_limits:
            return
        if used > limit and self._banned_until_ms.get(host, 0) <= now_ms:
            if self._refusals.add(host, 1, now_ms) <= REFUSALS_BEFORE_BAN:
                text = f"Too much request weight used; current limit is {limit} request weight per"
                raise ApiError(
                    TOO_MUCH_WEIGHT, f"{text} 1 MINUTE.", 429, self._weight.left_s(now_ms)
                )
            bans = {each: end for each, end in self._banned_until_ms.items() if end > now_ms}
            self._banned_until_ms = bans | {host: now_ms + BAN_MS}
        if (until_ms := self._banned_until_ms.get(host, 0)) > now_ms:
            text = f"Way too much request weight used; IP banned until {until_ms}."
            raise ApiError(TOO_MUCH_WEIGHT, text, 418, -((now_ms - until_ms) // 1000))

    def check_orders(
        self, settings: BinanceSettings, account: str, count: int, now_ms: int
    ) -> None:
        for window, limit, used in self.orders_of(settings, account, now_ms):
            if used + count > limit:
                per = "{intervalNum} {interval}".format_map(window.row(limit))
                text = f"Too many new orders; current limit is {limit} orders per {per}."
                raise ApiError(TOO_MANY_ORDERS, text, 429, window.left_s(now_ms))

    def count_orders(self, account: str, count: int, now_ms: int) -> None:
        self._orders.add(account, count, now_ms)
        self._daily_orders.add(account, count, now_ms)

    def weight_of(self, settings: BinanceSettings, host: str, now_ms: int) -> Usage:
        return [(self._weight, settings.weight_per_minute, self._weight.count(host, now_ms))]

    def orders_of(self, settings: BinanceSettings, account: str, now_ms: int) -> Usage:
        return [
            (self._orders, settings.orders_per_10s, self._orders.count(account, now_ms)),
            (
                self._daily_orders,
                settings.orders_per_day,
                self._daily_orders.count(account, now_ms),
            ),
        ]
