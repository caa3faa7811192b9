"""Listing, changing, halting and delisting instruments."""

from contextlib import nullcontext

from tradehall_protocol import Phase
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.book import Book
from tradehall_server.core.matching.auction import Auction
from tradehall_server.engine.state.commands import Delist, SetHalted, SetInstrument, SetPhase
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json, price_or_none, quote_view, terms_view
from tradehall_server.venue.config.file import INSTRUMENT_KEYS, read_instrument
from tradehall_server.web.api.call import Call

_CHANGEABLE_KEYS = tuple(key for key in INSTRUMENT_KEYS if key != "listing_id")


async def show_all(call: Call) -> Json:
    books = [book for book in call.exchange.books.values() if book.listed]
    rows = [await _view_in_turn(call, book) for book in books[: call.row_limit()]]
    return {"instruments": rows, "total": len(books)}


async def show(call: Call) -> Json:
    return await _view_in_turn(call, call.book())


def add(call: Call) -> Json:
    fields, rules = call.fields(INSTRUMENT_KEYS), call.exchange.rules
    instrument = read_instrument(fields)
    for other in rules.described_instruments:
        if other.listing_id == instrument.listing_id:
            raise RefusedError(f"listing {other.listing_id} is {other.name} already")
    named = {"listing_id": instrument.listing_id, "instrument": instrument.name}
    call.execute(SetInstrument(instrument), "add_instrument", **named, terms=fields.as_given())
    return _view(call.exchange.books[instrument.listing_id])


def change(call: Call) -> Json:
    book, fields = call.book(), call.fields(_CHANGEABLE_KEYS)
    if not (changes := fields.as_given()):
        raise UserError(f"name something to change: {', '.join(_CHANGEABLE_KEYS)}")
    command = SetInstrument(read_instrument(fields, book.instrument))
    call.execute(command, "change_instrument", **_named(book), changes=changes)
    return _view(call.exchange.books[book.listing_id])


def delist(call: Call) -> Json:
    book = call.book()
    answer = _view(book) | {"best_bid": None, "best_ask": None}
    call.execute(Delist(book.listing_id), "delist", **_named(book))
    return answer


def set_halted(call: Call) -> Json:
    book, verb = call.book(), call.path["verb"]
    call.execute(SetHalted(book.listing_id, verb == "halt"), verb, **_named(book))
    return _view(call.book())


async def set_phase(call: Call) -> Json:
    book, phase = call.book(), call.phase()
    command = SetPhase([book.listing_id], phase.value)
    call.execute(command, "set_phase", **_named(book), phase=phase.name.lower())
    book = call.book()
    await call.sequencer.cancels_done()
    return _view(book)


def _named(book: Book) -> Json:
    return {"listing_id": book.listing_id, "instrument": book.instrument.name}


async def _view_in_turn(call: Call, book: Book) -> Json:
    """Finding a call's indicative price walks the book, so traders go between two of those."""
    async with call.walks.turn() if book.phase == Phase.CALL else nullcontext():
        return _view(book)


def _view(book: Book) -> Json:
    return quote_view(book) | terms_view(book) | _indication_view(book)


def _indication_view(book: Book) -> Json:
    price, paired, imbalance = Auction(book).indication() if book.phase == Phase.CALL else (0, 0, 0)
    return {
        "indicative_price": price_or_none(price),
        "paired_quantity": paired,
        "imbalance": imbalance,
    }
