"""Plots against time, as SVG with no script."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from itertools import groupby
from typing import NamedTuple

Point = tuple[float, float]  # seconds since 1970, and a value

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 1000, 72, 24, 12, 26
_TIME_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)
_MOST_TIME_TICKS = 8
_MARK_PIXELS = 5
_SHAPES = {"buy": "l3.5 7h-7z", "sell": "l3.5-7h-7z"}


class Series(NamedTuple):
    """`style` is a class of the page. Buys and sells are marks, and the rest are steps."""

    label: str
    style: str
    points: Sequence[Point]


def plot(title: str, series: Sequence[Series], span: Point, height: int) -> str:
    values = [value for each in series for _, value in each.points] or [0.0]
    axes = _Axes(span, min(values), max(values), height)
    drawn = "".join(
        f'<path class="{each.style}" d="{axes.path(each)}"/>' for each in series if each.points
    )
    keys = "".join(f'<span class="{each.style}">{escape(each.label)}</span>' for each in series)
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{keys}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(axes.grid())}{drawn}</svg></figure>"
    )


class _Axes:
    def __init__(self, span: Point, low: float, high: float, height: int) -> None:
        self._start_s, self._span_s = span[0], max(span[1] - span[0], 0.001)
        margin = (high - low) * 0.06 or abs(high) * 0.01 or 1
        self._low, self._high, self._height = low - margin, high + margin, height

    def path(self, series: Series) -> str:
        pixels = [(self._x(time), self._y(value)) for time, value in series.points]
        if shape := _SHAPES.get(series.style):
            # One of those that would cover each other, so that the page's size has a bound.
            apart = {(x // _MARK_PIXELS, y // _MARK_PIXELS): (x, y) for x, y in pixels}
            return "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in apart.values())
        steps = "".join(f"H{x}V{y:.1f}" for x, y in _thinned(pixels))
        return f"M{pixels[0][0]:.0f} {pixels[0][1]:.1f}{steps}H{_WIDTH - _RIGHT}"

    def grid(self) -> Iterator[str]:
        rough = (self._high - self._low) / (self._height / 45)
        power = 10 ** math.floor(math.log10(rough))
        step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
        decimals = max(0, -math.floor(math.log10(step)))
        for value in _multiples(step, self._low, self._high):
            y, style = self._y(value), "grid" if value else "zero"
            yield f'<path class="{style}" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>'
            yield f'<text x="{_LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">'
            yield f"{value:,.{decimals}f}</text>"
        least_s = self._span_s / _MOST_TIME_TICKS
        days_s = 86_400 * math.ceil(least_s / 86_400)
        step_s = next((each for each in _TIME_STEPS_S if each >= least_s), days_s)
        form = "%H:%M:%S" if step_s < 60 else "%H:%M" if step_s < 21_600 else "%m-%d %H:%M"
        for time_s in _multiples(step_s, self._start_s, self._start_s + self._span_s):
            x, label = self._x(time_s), datetime.fromtimestamp(time_s, UTC).strftime(form)
            yield f'<path class="grid" d="M{x:.1f} {_TOP}V{self._height - _BOTTOM}"/>'
            yield f'<text x="{x:.1f}" y="{self._height - 8}" text-anchor="middle">{label}</text>'

    def _x(self, time_s: float) -> float:
        share = min(1, (time_s - self._start_s) / self._span_s)
        return _LEFT + share * (_WIDTH - _LEFT - _RIGHT)

    def _y(self, value: float) -> float:
        share = (self._high - value) / (self._high - self._low)
        return _TOP + share * (self._height - _TOP - _BOTTOM)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _thinned(pixels: Iterable[Point]) -> Iterator[tuple[int, float]]:
    """The extremes and the last value of each column of pixels."""
    for x, column in groupby(pixels, lambda pixel: round(pixel[0])):
        ys = [y for _, y in column]
        yield from ((x, y) for y in ([min(ys), max(ys), ys[-1]] if len(ys) > 3 else ys))
