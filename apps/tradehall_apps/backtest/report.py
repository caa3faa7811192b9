"""A result as one HTML page that needs no other file."""

from collections import Counter
from collections.abc import Iterator
from html import escape

from tradehall_apps.backtest.plots import Point, Series, plot
from tradehall_apps.backtest.result import Result
from tradehall_apps.backtest.table import HEADINGS, rows_of, span_of

_MOST_TRADERS = 6
_MOST_INSTRUMENTS = 6
_STYLE = """
:root { color-scheme: light dark; --faint: #8883; --dim: #777 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1040px; margin: 2em auto; padding: 0 1em }
h1 { margin: 0; font-size: 1.6em } h2 { margin: 1.6em 0 0; font-size: 1.2em }
p { color: var(--dim); margin: .4em 0 }
.warning { color: inherit; background: #f5a62322; border-left: 3px solid #f5a623;
  padding: .5em .8em }
.table { overflow: auto; max-height: 24em; margin: 1.2em 0 .6em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .35em .7em; text-align: right; border-bottom: 1px solid var(--faint) }
th { white-space: nowrap; position: sticky; top: 0; background: Canvas }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: nowrap }
figure { margin: 1em 0 } figcaption span { margin-left: 1.1em; white-space: nowrap }
figcaption span::before { content: "━ "; color: var(--ink) }
figcaption .buy::before { content: "▲ " } figcaption .sell::before { content: "▼ " }
svg { width: 100%; display: block } text { font-size: 12px; fill: var(--dim) }
path { fill: none; stroke: var(--ink); stroke-width: 1.4; stroke-linejoin: round }
path.grid { stroke: var(--faint); stroke-width: 1 } path.zero { stroke: #888; stroke-width: 1 }
path.buy, path.sell { fill: var(--ink); stroke: none; opacity: .75 }
.price { --ink: #777 } .buy, .line0 { --ink: #1f77c4 } .sell, .line1 { --ink: #e8710a }
.line2 { --ink: #1a9c6b } .line3 { --ink: #b455c2 } .line4 { --ink: #d6404d }
.line5 { --ink: #a08a12 }
"""


def page_of(result: Result) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in HEADINGS)
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows_of(result)
    )
    warnings = "".join(f'<p class="warning">{escape(each)}</p>' for each in result.warnings[:20])
    if len(result.warnings) > 20:
        warnings += f"<p>There are {len(result.warnings) - 20:,} more warnings.</p>"
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Backtest</title><style>{_STYLE}</style>"
        f"<h1>Backtest</h1><p>{span_of(result)}</p>{warnings}"
        f'<div class="table"><table><tr>{head}</tr>{rows}</table></div>'
        "<p>Profit is after fees, with inventory at the last price. A markout is how far the mid "
        "lay from a fill's price so long after it, in the bot's favour, for each unit.</p>"
        f"{''.join(_plots(result))}</html>\n"
    )


def _plots(result: Result) -> Iterator[str]:
    span = (result.start.timestamp(), result.end.timestamp())
    traders = sorted(result.traders, key=lambda name: -result.traders[name].volume)[:_MOST_TRADERS]
    if len(traders) < len(result.traders):
        yield f"<p>The plots show the {len(traders)} bots that traded most.</p>"
    equity: dict[str, list[Point]] = {name: [] for name in traders}
    for time, trader, value in result.equity:
        if trader in equity:
            equity[trader].append((time.timestamp(), value))
    yield plot("Equity", _lines(equity), span, 220)
    fills = [fill for fill in result.fills if fill.trader in equity]
    traded = Counter(fill.instrument for fill in fills).most_common(_MOST_INSTRUMENTS)
    for instrument in [name for name, _ in traded] or [q.instrument for q in result.quotes[-1:]]:
        own = [fill for fill in fills if fill.instrument == instrument]
        marks = [
            Series(side, side, [(f.time.timestamp(), f.price) for f in own if f.side == side])
            for side in ("buy", "sell")
        ]
        positions: dict[str, list[Point]] = {name: [(span[0], 0)] for name in traders}
        for fill in own:
            positions[fill.trader].append((fill.time.timestamp(), fill.position))
        yield f"<h2>{escape(instrument)}</h2>"
        yield plot("Price and fills", [*marks, _mid(result, instrument)], span, 320)
        yield plot("Position", _lines(positions), span, 180)


def _lines(points: dict[str, list[Point]]) -> list[Series]:
    return [Series(name, f"line{place}", points[name]) for place, name in enumerate(points)]


def _mid(result: Result, instrument: str) -> Series:
    """The last price stands in while the book is crossed, or has an empty side."""
    points = []
    for time, name, bid, ask, last in result.quotes:
        price = (bid + ask) / 2 if bid and ask and bid < ask else last
        if name == instrument and price:
            points.append((time.timestamp(), price))
    return Series("mid", "price", points)
