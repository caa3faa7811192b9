"""The bots' summaries as text, for the terminal and the report."""

from collections.abc import Mapping
from decimal import Decimal

from tradehall_apps.backtest.result import Result, Summary

HEADINGS = (
    *("trader", "fills", "volume", "profit", "fees", "max drawdown", "inventory", "as maker"),
    *("markout 1s", "10s", "60s"),
)


def rows_of(result: Result) -> list[tuple[str, ...]]:
    return [(name, *_cells(summary)) for name, summary in result.traders.items()]


def span_of(result: Result) -> str:
    same_day = result.start.date() == result.end.date()
    end = f"{result.end:%H:%M:%S}" if same_day else f"{result.end:%Y-%m-%d %H:%M:%S}"
    return f"{result.start:%Y-%m-%d %H:%M:%S} to {end} UTC"


def _cells(summary: Summary) -> tuple[str, ...]:
    return (
        *(f"{count:,}" for count in (summary.fills, summary.volume)),
        *map(_amount, (summary.profit, summary.fees, summary.max_drawdown)),
        _inventory(summary.inventory),
        "-" if summary.maker_share is None else f"{summary.maker_share:.0%}",
        *("-" if each is None else f"{each:+.3g}" for each in summary.markouts.values()),
    )


def _amount(amount: Decimal) -> str:
    """To the cent, unless that would hide most of it."""
    return f"{amount:,.2f}" if abs(amount) >= 1 or amount == round(amount, 2) else f"{amount:f}"


def _inventory(inventory: Mapping[str, int | Decimal]) -> str:
    held = [f"{net:+,} {name}" for name, net in inventory.items() if net]
    return ", ".join(held[:3] + ["…"] * (len(held) > 3)) or "0"
