"""Listing, changing, halting and delisting instruments."""

from collections.abc import Callable

from tradehall_protocol import Phase
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.engine.state.commands import (
    Command,
    Delist,
    SetHalted,
    SetInstrument,
    SetPhase,
)
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Id, Offset, Rows, Setting, keys_of
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, key_lines, state_of, tell_phase
from tradehall_server.operator.paging import page
from tradehall_server.operator.records import Instrument, Listing
from tradehall_server.venue.config.instruments import INSTRUMENT_KEYS, read_instrument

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
    return await call.answers.instruments(page(limit, offset))


@command(
    "POST /instruments",
    Instrument,
    {"add-instrument ID [KEY=VALUE…]": lambda new: f"{new['name']} is listed\n{_tell_terms(new)}"},
    _TERMS,
)
def add_instrument(call: Call, /, listing_id: Id, **terms: Setting) -> Json:
    """Lists an instrument, with the venue file's keys. With no name, a delisted one returns."""
    list_instrument(call, listing_id, terms)
    return call.answers.instrument(listing_id)


@command(
    "PATCH /instruments/{listing}",
    Instrument,
    {"change-instrument LISTING KEY=VALUE…": _tell_terms},
    _TERMS,
)
def change_instrument(call: Call, /, listing: Listing, **terms: Setting) -> Json:
    """Changes its name or terms. Resting orders stay, even if the new terms would refuse them."""
    current = call.listing(listing)
    if not terms:
        raise UserError(f"name something to change: {', '.join(_TERMS)}")
    changed = read_instrument(Fields(terms), current, assets=call.queries.rules().assets)
    return _act_on(
        call, listing, "change_instrument", lambda _: SetInstrument(changed), changes=call.given()
    )


@command(
    "DELETE /instruments/{listing}",
    Instrument,
    {"delist LISTING": "{name} is delisted, and its orders are cancelled".format_map},
)
def delist(call: Call, listing: Listing) -> Json:
    """Cancels its orders, and refuses new ones. Positions in it are kept."""
    answer = call.answers.instrument(call.listing(listing).listing_id)
    _act_on(call, listing, "delist", Delist)
    return answer | {"best_bid": None, "best_ask": None}


@command("POST /instruments/{listing}/halt", Instrument, {"halt LISTING": _tell_state})
def halt(call: Call, listing: Listing) -> Json:
    """Refuses new orders on it. Its orders stay, and cancels and reductions still pass."""
    return _act_on(call, listing, "halt", lambda each: SetHalted(each, True))


@command("POST /instruments/{listing}/resume", Instrument, {"resume LISTING": _tell_state})
def resume(call: Call, listing: Listing) -> Json:
    """Ends a halt."""
    return _act_on(call, listing, "resume", lambda each: SetHalted(each, False))


@command("GET /instruments/{listing}/phase", Instrument, {"phase LISTING": tell_phase})
async def instrument(call: Call, listing: Listing) -> Json:
    """Shows one instrument, with its phase."""
    return await call.answers.instrument_in_turn(call.listing(listing).listing_id)


@command("POST /instruments/{listing}/phase", Instrument, {"phase LISTING PHASE": tell_phase})
async def set_listing_phase(call: Call, listing: Listing, phase: Phase) -> Json:
    """Sets one instrument's phase."""
    name = phase.name.lower()
    answer = _act_on(
        call, listing, "set_phase", lambda one: SetPhase([one], phase.value), phase=name
    )
    await call.entrance.backlog_done()
    return call.answers.instrument(int(answer["listing_id"]))


def list_instrument(call: Call, listing_id: int, terms: Json) -> None:
    others = call.queries.rules().described_instruments
    taken = {word.upper() for other in others for word in (other.name, other.symbol)}
    returning = None if "name" in terms else call.queries.delisted(listing_id)
    fields = Fields({"listing_id": listing_id, **terms})
    new = read_instrument(fields, returning, taken, call.queries.rules().assets)
    for other in others:
        if other.listing_id == listing_id:
            raise RefusedError(f"listing {listing_id} is {other.name} already")
    named = {"listing_id": listing_id, "instrument": new.name}
    call.execute(SetInstrument(new), "add_instrument", **named, terms=fields.as_given())


def _act_on(
    call: Call, listing: Listing, action: str, make: Callable[[int], Command], **logged: object
) -> Json:
    """Execute the command made for a listing's id, and answer with that instrument."""
    found = call.listing(listing)
    named = {"listing_id": found.listing_id, "instrument": found.name}
    call.execute(make(found.listing_id), action, **named, **logged)
    return call.answers.instrument(found.listing_id)
