"""Latency against percentile as SVG. Both axes are logarithmic, so that the tail has room."""

import math
from collections.abc import Iterator, Mapping
from html import escape

from tradehall_apps.load.latency import Latencies, format_latency

_WIDTH, _HEIGHT = 760, 420
_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 720, 50, 360
_MAX_NINES = 6
_POINTS_PER_NINE = 40
_COLOURS = ("#1f5fa8", "#c2571a")


def plot_latencies(curves: Mapping[str, Latencies], title: str) -> str:
    """Each curve must have a latency. Their names are shown if there are two."""
    count = min(latencies.count for latencies in curves.values())
    nines = min(_MAX_NINES, max(1, math.ceil(math.log10(count))))
    steps = [step / _POINTS_PER_NINE for step in range(nines * _POINTS_PER_NINE + 1)]
    heights = [_decades(latencies, steps) for latencies in curves.values()]
    axes = _Axes(nines, math.floor(min(map(min, heights))), math.floor(max(map(max, heights))) + 1)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        'font-family="sans-serif" font-size="13" fill="#333">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(_LEFT, _TOP - 20, "start", title),
        _text((_LEFT + _RIGHT) / 2, _BOTTOM + 45, "middle", "percentile"),
        *axes.grid(),
    ]
    for index, (name, decades, colour) in enumerate(zip(curves, heights, _COLOURS, strict=False)):
        points = " ".join(
            f"{axes.x(s):.1f},{axes.y(d):.1f}" for s, d in zip(steps, decades, strict=True)
        )
        parts.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        )
        if len(curves) > 1:
            label = _text(_LEFT + 12, _TOP + 20 + 18 * index, "start", name)
            parts.append(f'<g fill="{colour}">{label}</g>')
    return "\n".join([*parts, "</svg>\n"])


def _decades(latencies: Latencies, steps: list[float]) -> list[float]:
    found = latencies.percentiles_us(map(_percentile, steps))
    return [math.log10(max(found[_percentile(step)], 0.1)) for step in steps]


class _Axes:
    """Across go the nines of the percentile, and up the powers of ten of the microseconds."""

    def __init__(self, nines: int, lowest_decade: int, highest_decade: int) -> None:
        self._nines = nines
        self._lowest = lowest_decade
        self._highest = highest_decade

    def x(self, nines: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * nines / self._nines

    def y(self, decade: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (decade - self._lowest) / (self._highest - self._lowest)

    def grid(self) -> Iterator[str]:
        for nines in (math.log10(2), *range(self._nines + 1)):
            yield f'<path d="M{self.x(nines):.1f} {_TOP}V{_BOTTOM}" stroke="#ddd"/>'
            yield _text(self.x(nines), _BOTTOM + 20, "middle", f"{_percentile(nines):g}")
        for decade in range(self._lowest, self._highest + 1):
            yield f'<path d="M{_LEFT} {self.y(decade):.1f}H{_RIGHT}" stroke="#ddd"/>'
            yield _text(_LEFT - 8, self.y(decade) + 4, "end", format_latency(10**decade))


def _percentile(nines: float) -> float:
    return 100 - 100 / math.pow(10, nines)


def _text(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'
