"""`tradehall journal order`, `book` and `rewind`: questions about a journal's past."""

import argparse
import asyncio
import json
from pathlib import Path

from tradehall_apps.cli.admin_actions import render
from tradehall_apps.export.stories import StoryFinder
from tradehall_apps.formats.output import exit_on_termination
from tradehall_protocol import Phase, Side
from tradehall_server.errors import UserError
from tradehall_server.journal.backup import Backup
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.rewind import JournalUntil, RewoundJournal
from tradehall_server.journal.store import Readable
from tradehall_server.network.json_views import levels_view, listing_view, price_or_none
from tradehall_server.network.order_json import story_json
from tradehall_server.operator.display import state_of
from tradehall_server.operator.order_text import tabulate_book, tell_story
from tradehall_server.venue.operator_queries import find_instrument
from tradehall_server.venue.queries import Level
from tradehall_server.venue.time.clock import format_time

PRUNED_NOTICE = (
    "This begins at batch {}: a snapshot has replaced what came before. "
    "`serve --keep-history` keeps everything."
)


def show_order(store: Readable, arguments: argparse.Namespace) -> None:
    finder = StoryFinder(arguments.id, arguments.trader)
    asyncio.run(finder.run(store))
    books = finder.machine.exchange.books
    told = [
        story_json(order, book.instrument.name if book else None, events)
        for order, events in finder.stories()
        for book in [books.get(order.listing_id)]
    ]
    if not told:
        notice = f". {PRUNED_NOTICE.format(finder.first_batch)}" if finder.first_batch > 1 else ""
        raise UserError(f"the journal holds no order {arguments.id!r}{notice}")
    print(json.dumps({"orders": told}) if arguments.json else "\n\n".join(map(tell_story, told)))


def show_book(store: Readable, arguments: argparse.Namespace) -> None:
    replay = Replay()
    asyncio.run(replay.run(store if arguments.at is None else JournalUntil(store, arguments.at)))
    exchange, word = replay.machine.exchange, arguments.listing
    instrument = find_instrument(exchange, word, True) or find_instrument(exchange, word, False)
    if instrument is None:
        raise UserError(f"the venue had no listing {word!r} at that time")
    book = exchange.books[instrument.listing_id]
    view = listing_view(book) | {
        "time": format_time(exchange.clock.now_ns if arguments.at is None else arguments.at),
        "phase": Phase(book.phase).name.lower(),
        "halted": book.halted,
        "last_price": price_or_none(book.last_price, book.scale),
    }
    for key, side in (("bids", Side.BUY), ("asks", Side.SELL)):
        best = zip(book.ladder(side).levels(), range(arguments.levels), strict=False)
        levels = [Level(each.price, each.quantity, each.count) for each, _ in best]
        view[key] = levels_view(levels, book.scale)
    if arguments.json:
        print(json.dumps(view))
        return
    last_price = f"; last price {view['last_price']}" if view["last_price"] else ""
    print(f"{view['name']} at {view['time']}: {state_of(view)}{last_price}")
    print(render(tabulate_book(view)))


def rewind(store: Readable, until_ns: int, folder: Path) -> None:
    with exit_on_termination():
        asyncio.run(Backup(folder).run(RewoundJournal(store, until_ns)))
    print(f"{folder} holds the venue as it stood at {format_time(until_ns)}.")
    print(f"Serve it with the venue's usual flags, and --data-dir {folder} --clock manual")
