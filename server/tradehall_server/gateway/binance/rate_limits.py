"""Weight by address and orders by account, in windows of real time. They are always counted."""

from collections import Counter
from typing import Any

from tradehall_server.gateway.binance.errors import TOO_MANY_ORDERS, TOO_MUCH_WEIGHT, ApiError
from tradehall_server.venue.config.settings import BinanceSettings

BAN_MS = 120_000
REFUSALS_BEFORE_BAN = 10  # within one minute
_MOST_COUNTED = 100_000
_UNIT_MS = {"SECOND": 1000, "MINUTE": 60_000, "DAY": 86_400_000}


class Window:
    def __init__(self, kind: str, number: int, unit: str, header: str) -> None:
        self.header = header
        self.counts: Counter[str] = Counter()
        self._length_ms = number * _UNIT_MS[unit]
        self._ends_ms = 0
        self._row = {"rateLimitType": kind, "interval": unit, "intervalNum": number}

    def at(self, now_ms: int) -> Counter[str]:
        if not 0 < self._ends_ms - now_ms <= self._length_ms or len(self.counts) > _MOST_COUNTED:
            self.counts.clear()
            self._ends_ms = now_ms - now_ms % self._length_ms + self._length_ms
        return self.counts

    def left_s(self, now_ms: int) -> int:
        return -((now_ms - self._ends_ms) // 1000)

    def row(self, limit: int) -> dict[str, Any]:
        return {**self._row, "limit": limit}


Usage = list[tuple[Window, int, int]]  # each with its limit and its count


class RateLimits:
    def __init__(self) -> None:
        self._weight = Window("REQUEST_WEIGHT", 1, "MINUTE", "X-MBX-USED-WEIGHT-1M")
        self._refusals = Window("", 1, "MINUTE", "")
        self._orders = Window("ORDERS", 10, "SECOND", "X-MBX-ORDER-COUNT-10S")
        self._daily_orders = Window("ORDERS", 1, "DAY", "X-MBX-ORDER-COUNT-1D")
        self._banned_until_ms: dict[str, int] = {}

    def spend_weight(self, settings: BinanceSettings, host: str, weight: int, now_ms: int) -> None:
        counts, limit = self._weight.at(now_ms), settings.weight_per_minute
        counts[host] += weight
        if not settings.enforce_limits:
            return
        if counts[host] > limit and self._banned_until_ms.get(host, 0) <= now_ms:
            refusals = self._refusals.at(now_ms)
            refusals[host] += 1
            if refusals[host] <= REFUSALS_BEFORE_BAN:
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
        self._orders.at(now_ms)[account] += count
        self._daily_orders.at(now_ms)[account] += count

    def weight_of(self, settings: BinanceSettings, host: str, now_ms: int) -> Usage:
        return [(self._weight, settings.weight_per_minute, self._weight.at(now_ms)[host])]

    def orders_of(self, settings: BinanceSettings, account: str, now_ms: int) -> Usage:
        return [
            (self._orders, settings.orders_per_10s, self._orders.at(now_ms)[account]),
            (self._daily_orders, settings.orders_per_day, self._daily_orders.at(now_ms)[account]),
        ]
