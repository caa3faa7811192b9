"""Listing, changing, halting and delisting instruments."""

import asyncio

from tradehall_protocol import Phase
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.book import Book
from tradehall_server.engine.state.commands import Delist, SetHalted, SetInstrument, SetPhase
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json, price_or_none, quote_view, terms_view
from tradehall_server.operator.arguments import Id, Offset, Rows, Setting, keys_of
from tradehall_server.operator.call import Call, page
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, key_lines, state_of, tell_phase
from tradehall_server.operator.records import Instrument, Listing
from tradehall_server.venue.config.file import INSTRUMENT_KEYS, read_instrument
from tradehall_server.venue.time.deadlines import TURN_S

_MOST_WAITS = 5000  # for an indicative price, which traders could keep moving for ever
_TERMS = keys_of(Instrument, (key for key in INSTRUMENT_KEYS if key != "listing_id"))


def _tabulate(answer: Json) -> Table:
    lines = [each | {"state": state_of(each)} for each in answer["instruments"]]
    columns = "listing_id name state best_bid best_ask last_price trades volume"
    return Table(columns, lines, "no books are open", answer["total"] - len(lines))


def _tell_state(answer: Json) -> str:
    return f"{answer['name']} is {state_of(answer)}"


def _tell_terms(answer: Json) -> str:
    return key_lines(answer, INSTRUMENT_KEYS)


@command("GET /instruments", list_of(Instrument, "instruments"), {"instruments": _tabulate})
async def instruments(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Shows each instrument's state, terms and prices."""
    books = [book for book in call.exchange.books.values() if book.listed]
    rows = [await _view_in_turn(call, book) async for book in page(books, limit, offset)]
    return {"instruments": rows, "total": len(books)}


@command(
    "POST /instruments",
    Instrument,
    {"add-instrument ID [KEY=VALUE…]": lambda new: f"{new['name']} is listed\n{_tell_terms(new)}"},
    _TERMS,
)
def add_instrument(call: Call, /, listing_id: Id, **terms: Setting) -> Json:
    """Lists an instrument, with the venue file's keys. With no name, a delisted one returns."""
    return _view(call, list_instrument(call, listing_id, terms))


@command(
    "PATCH /instruments/{listing}",
    Instrument,
    {"change-instrument LISTING KEY=VALUE…": _tell_terms},
    _TERMS,
)
def change_instrument(call: Call, /, listing: Listing, **terms: Setting) -> Json:
    """Changes its name or terms. Resting orders stay, even if the new terms would refuse them."""
    book = call.book(listing)
    if not terms:
        raise UserError(f"name something to change: {', '.join(_TERMS)}")
    change = SetInstrument(read_instrument(Fields(terms), book.instrument))
    call.execute(change, "change_instrument", **_named(book), changes=call.given())
    return _view(call, call.exchange.books[book.listing_id])


@command(
    "DELETE /instruments/{listing}",
    Instrument,
    {"delist LISTING": "{name} is delisted, and its orders are cancelled".format_map},
)
def delist(call: Call, listing: Listing) -> Json:
    """Cancels its orders, and refuses new ones. Positions in it are kept."""
    book = call.book(listing)
    answer = _view(call, book) | {"best_bid": None, "best_ask": None}
    call.execute(Delist(book.listing_id), "delist", **_named(book))
    return answer


@command("POST /instruments/{listing}/halt", Instrument, {"halt LISTING": _tell_state})
def halt(call: Call, listing: Listing) -> Json:
    """Refuses new orders on it. Its orders stay, and cancels and reductions still pass."""
    book = call.book(listing)
    call.execute(SetHalted(book.listing_id, True), "halt", **_named(book))
    return _view(call, call.book(listing))


@command("POST /instruments/{listing}/resume", Instrument, {"resume LISTING": _tell_state})
def resume(call: Call, listing: Listing) -> Json:
    """Ends a halt."""
    book = call.book(listing)
    call.execute(SetHalted(book.listing_id, False), "resume", **_named(book))
    return _view(call, call.book(listing))


@command("GET /instruments/{listing}/phase", Instrument, {"phase LISTING": tell_phase})
async def instrument(call: Call, listing: Listing) -> Json:
    """Shows one instrument, with its phase."""
    return await _view_in_turn(call, call.book(listing))


@command("POST /instruments/{listing}/phase", Instrument, {"phase LISTING PHASE": tell_phase})
async def set_listing_phase(call: Call, listing: Listing, phase: Phase) -> Json:
    """Sets one instrument's phase."""
    book = call.book(listing)
    change = SetPhase([book.listing_id], phase.value)
    call.execute(change, "set_phase", **_named(book), phase=phase.name.lower())
    book = call.book(listing)
    await call.sequencer.cancels_done()
    return _view(call, book)


def list_instrument(call: Call, listing_id: int, terms: Json) -> Book:
    others = call.exchange.rules.described_instruments
    taken = {word.upper() for other in others for word in (other.name, other.symbol)}
    book = call.exchange.books.get(listing_id)
    returning = book.instrument if book and not book.listed and "name" not in terms else None
    fields = Fields({"listing_id": listing_id, **terms})
    new = read_instrument(fields, returning, taken)
    for other in others:
        if other.listing_id == listing_id:
            raise RefusedError(f"listing {listing_id} is {other.name} already")
    named = {"listing_id": listing_id, "instrument": new.name}
    call.execute(SetInstrument(new), "add_instrument", **named, terms=fields.as_given())
    return call.exchange.books[listing_id]


def _named(book: Book) -> Json:
    return {"listing_id": book.listing_id, "instrument": book.instrument.name}


async def _view_in_turn(call: Call, book: Book) -> Json:
    """A deep call's indicative price is found over several turns."""
    indications = call.sequencer.indications
    if book.phase == Phase.CALL:
        async with call.walks.turn():
            indications.of(book)
        for _ in range(_MOST_WAITS):
            if not indications.is_finding(book):
                break
            await asyncio.sleep(TURN_S)
    return _view(call, book)


def _view(call: Call, book: Book) -> Json:
    return quote_view(book) | terms_view(book) | _indication_view(call, book)


def _indication_view(call: Call, book: Book) -> Json:
    price, paired, imbalance = call.sequencer.indications.of(book)
    return {
        "indicative_price": price_or_none(price),
        "paired_quantity": paired,
        "imbalance": imbalance,
    }
