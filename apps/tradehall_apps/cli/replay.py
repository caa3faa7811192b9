"""`tradehall replay`: recorded order flow goes to a venue, and a summary comes back."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from tradehall_apps.cli.recording_flags import add_recording_arguments, refuse_recording_arguments
from tradehall_apps.cli.target import add_target_arguments, open_target
from tradehall_apps.formats.tables import TRADE_COLUMNS, Kind, open_table
from tradehall_apps.formats.text import open_text
from tradehall_apps.replay.flow_file import MAX_COMPLAINTS, ReplayFile, is_event
from tradehall_apps.replay.ledger import Match
from tradehall_apps.replay.player import replay
from tradehall_apps.replay.rows import Summary
from tradehall_client.bulk.connection import fetch_listings, find_listing
from tradehall_protocol import Scale
from tradehall_server import event_loop
from tradehall_server.errors import UserError

_REJECT_COLUMNS = {"line": Kind.COUNT, "reason": Kind.TEXT}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="flow CSV or LOBSTER messages; with --exact, Databento or ITCH too; - is stdin",
    )
    add(
        "--listing",
        help="the id, name or symbol to trade on (default: 1); with --exact, the one to play",
    )
    add("--trades", metavar="FILE", help="write every trade to this CSV or .parquet file")
    add("--rejects", metavar="FILE", help="write every rejected row's line and reason to this file")
    add("--exact", action="store_true", help="reproduce a recorded market as it happened")
    add("--top", metavar="FILE", help="with --exact, write the top of the book after each row")
    add_recording_arguments(parser, "with --exact")
    add_target_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    flags = [flag for flag in ("trades", "rejects", "top") if getattr(arguments, flag)]
    tables = [getattr(arguments, flag) for flag in flags]
    if len(set(map(os.path.realpath, tables))) < len(tables):
        raise UserError(f"--{flags[0]} and --{flags[-1]} name the same file")
    if "-" in tables and arguments.json:
        raise UserError("--json needs standard output to itself")
    if arguments.exact:
        from tradehall_apps.cli import replay_exact

        return replay_exact.run(arguments, sys.stderr if "-" in tables else sys.stdout)
    refuse_recording_arguments(arguments, "--exact", "top")
    with open_text(arguments.file, is_record=is_event) as text:
        file = ReplayFile(text, arguments.price_scale)
        summary, scale = _play(file, arguments)
    for note in (
        *(f"note: {note}" for note in text.notes),
        *_complaints(file),
        *_warnings(summary),
    ):
        print(note, file=sys.stderr)
    if arguments.json:
        print(json.dumps({"format": file.format, **_as_json(summary, scale)}))
    else:
        print(*_as_text(summary, scale), sep="\n", file=sys.stderr if "-" in tables else sys.stdout)
    if summary.rejects and not summary.accepted:
        raise UserError(f"no row of {text.name} was accepted")
    return 0


def _play(file: ReplayFile, arguments: argparse.Namespace) -> tuple[Summary, Scale]:
    source, wanted = arguments.file, arguments.listing or "1"
    is_live = source == "-" or not Path(source).is_file()  # a pipe's results come as they happen
    with (
        open_table(arguments.rejects, _REJECT_COLUMNS, [source], is_live) as write_reject,
        open_target(arguments) as target,
    ):
        listing = find_listing(target, event_loop.run(fetch_listings(target)), wanted)
        scale = listing.scale
        with open_table(arguments.trades, TRADE_COLUMNS, [source], is_live, scale) as write_trade:

            def on_trade(match: Match) -> None:
                write_trade(match.resting_id, match.incoming_id, match.quantity, match.price)

            rows = file.batches(scale)
            playing = replay(rows, target, listing, on_trade=on_trade, on_reject=write_reject)
            return event_loop.run(playing), scale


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


def _as_json(summary: Summary, scale: Scale) -> dict[str, object]:
    return {
        "rows": summary.rows,
        "messages": summary.messages,
        "trades": summary.trades,
        "trades_by_submissions": summary.trades_by_submissions,
        "volume": scale.json_quantity(summary.volume),
        "accepted": summary.accepted,
        "rejected": summary.rejects.total(),
        "skipped": summary.skips.total(),
        "rejects_by_reason": dict(sorted(summary.rejects.items())),
        "first_lines_by_reason": dict(sorted(summary.first_lines.items())),
        "skips_by_cause": dict(sorted(summary.skips.items())),
        "seconds": round(summary.seconds, 3),
    }


def _as_text(summary: Summary, scale: Scale) -> Iterator[str]:
    yield f"rows      {summary.rows:,} in {summary.seconds:.2f} s"
    yield f"messages  {summary.messages:,}"
    yield f"trades    {summary.trades:,}"
    yield f"volume    {Decimal(scale.format_quantity(summary.volume)):,f}"
    yield f"accepted  {summary.accepted:,}"
    yield f"rejected  {summary.rejects.total():,}"
    for reason, count in summary.rejects.most_common():
        lines = summary.first_lines[reason]
        where = ", ".join(map(str, lines)) + ("…" if count > len(lines) else "")
        yield f"  {reason}: {count:,} ({'line' if count == 1 else 'lines'} {where})"
    yield f"skipped   {summary.skips.total():,}"
    for cause, count in summary.skips.most_common():
        yield f"  {cause}: {count:,}"
