"""`tradehall replay`: recorded order flow goes to a venue, and a summary comes back."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from tradehall_client.replay.ledger import Match
from tradehall_client.replay.player import replay
from tradehall_client.replay.rows import Summary
from tradehall_protocol.wire.prices import PRICE_DECIMALS, from_wire_price
from tradehall_server import event_loop
from tradehall_server.apps.replay_file import MAX_COMPLAINTS, ReplayFile, is_event
from tradehall_server.cli.target import add_target_arguments, open_target
from tradehall_server.errors import UserError
from tradehall_server.files.output import open_text_output
from tradehall_server.files.text import open_text

_TRADE_COLUMNS = "resting_order_id,incoming_order_id,quantity,price"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="flow CSV or LOBSTER messages, gzipped or not; - is stdin")
    add("--listing", default="1", help="the id, name or symbol to trade on (default: 1)")
    add("--trades", metavar="FILE", help="write every trade to this CSV file")
    add("--rejects", metavar="FILE", help="write every rejected row's line and reason to this one")
    add(
        "--price-scale",
        type=int,
        choices=(1, 10_000),
        help="1 if a LOBSTER file's prices are dollars (default: told from the first rows)",
    )
    add_target_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    tables = [path for path in (arguments.trades, arguments.rejects) if path]
    if len(set(map(os.path.realpath, tables))) < len(tables):
        raise UserError("--trades and --rejects name the same file")
    if "-" in tables and arguments.json:
        raise UserError("--json needs standard output to itself")
    with open_text(arguments.file, is_record=is_event) as text:
        file = ReplayFile(text, arguments.price_scale)
        summary = _play(file, arguments)
    for note in (
        *(f"note: {note}" for note in text.notes),
        *_complaints(file),
        *_warnings(summary),
    ):
        print(note, file=sys.stderr)
    if arguments.json:
        print(json.dumps({"format": file.format, **_as_json(summary)}))
    else:
        print(*_as_text(summary), sep="\n", file=sys.stderr if "-" in tables else sys.stdout)
    return 0


def _play(file: ReplayFile, arguments: argparse.Namespace) -> Summary:
    with (
        _open_table(arguments.trades, _TRADE_COLUMNS, arguments.file) as write_trade,
        _open_table(arguments.rejects, "line,reason", arguments.file) as write_reject,
        open_target(arguments) as target,
    ):

        def on_trade(match: Match) -> None:
            price = f"{from_wire_price(match.price):.{PRICE_DECIMALS}f}"
            write_trade(match.resting_id, match.incoming_id, match.quantity, price)

        return event_loop.run(
            replay(
                file.batches(), target, arguments.listing, on_trade=on_trade, on_reject=write_reject
            )
        )


@contextlib.contextmanager
def _open_table(path: str | None, columns: str, source: str) -> Iterator[Callable[..., object]]:
    """Yields what writes a row, whose cells are numbers and our own words."""
    if not path:
        yield lambda *cells: None
        return
    with open_text_output(path, inputs=[source]) as out:
        print(columns, file=out)
        flush = source == "-" or not Path(source).is_file()  # a pipe's results come as they happen
        yield lambda *cells: print(
            *("" if c is None else c for c in cells), sep=",", file=out, flush=flush
        )


def _complaints(file: ReplayFile) -> Iterator[str]:
    yield from file.complaints
    if file.bad_rows > MAX_COMPLAINTS:
        yield f"and {file.bad_rows - MAX_COMPLAINTS:,} more bad rows; --rejects FILE lists them all"


def _warnings(summary: Summary) -> Iterator[str]:
    if count := summary.trades_by_submissions:
        yield (
            f"warning: type 1 rows made {count:,} of the {summary.trades:,} trades. NASDAQ never "
            "had those: a recorded order rests, and here it met one whose end the file lacks"
        )


def _as_json(summary: Summary) -> dict[str, object]:
    return {
        "rows": summary.rows,
        "messages": summary.messages,
        "trades": summary.trades,
        "trades_by_submissions": summary.trades_by_submissions,
        "volume": summary.volume,
        "accepted": summary.accepted,
        "rejected": summary.rejects.total(),
        "skipped": summary.skips.total(),
        "rejects_by_reason": dict(sorted(summary.rejects.items())),
        "first_lines_by_reason": dict(sorted(summary.first_lines.items())),
        "skips_by_cause": dict(sorted(summary.skips.items())),
        "seconds": round(summary.seconds, 3),
    }


def _as_text(summary: Summary) -> Iterator[str]:
    yield f"rows      {summary.rows:,} in {summary.seconds:.2f} s"
    yield f"messages  {summary.messages:,}"
    yield f"trades    {summary.trades:,}"
    yield f"volume    {summary.volume:,}"
    yield f"accepted  {summary.accepted:,}"
    yield f"rejected  {summary.rejects.total():,}"
    for reason, count in summary.rejects.most_common():
        lines = summary.first_lines[reason]
        where = ", ".join(map(str, lines)) + ("…" if count > len(lines) else "")
        yield f"  {reason}: {count:,} ({'line' if count == 1 else 'lines'} {where})"
    yield f"skipped   {summary.skips.total():,}"
    for cause, count in summary.skips.most_common():
        yield f"  {cause}: {count:,}"
