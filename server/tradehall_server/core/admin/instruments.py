"""What makes a list of instruments sound, and the terms that follow from others."""

import re
from collections.abc import Collection, Container, Iterable
from dataclasses import replace

from tradehall_server.core.admin.control import RefusedError, changed_fields
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Instrument, unlisted_instrument


def default_symbol(name: str, listing_id: int, taken: Container[str] = ()) -> str:
    """The name's capitals and digits if they all fit, and otherwise the id's own symbol.

    Cut short, BTC/USDT would be another market's BTCUSD, so only words such as Crude Oil are
    cut, and not Silver Mini, to SILVER.

    `taken` are the other instruments' names and symbols, in capitals.
    """
    letters = "".join(filter(str.isalnum, name.upper()))
    words = re.fullmatch("([A-Z][a-z]+)( .*)?", name)
    symbol = letters[:6] if words and len(words[1]) != 6 else letters
    is_free = symbol == name.upper() or symbol not in taken
    fits = re.fullmatch("[A-Z0-9]{1,6}", symbol)
    return symbol if fits and is_free else unlisted_instrument(listing_id).symbol


def with_files_changes(in_force: Instrument, old: Instrument, new: Instrument) -> Instrument:
    """A term that only follows another in the file does not replace the operator's."""
    if old == new:
        return in_force
    if in_force == old:
        return new
    all_three = (in_force, old, new)
    digits = max(e.price_decimals for e in all_three), max(e.quantity_decimals for e in all_three)
    in_force, old, new = (each.with_more_digits(*digits) for each in all_three)
    changes = changed_fields(old, new)
    follows = {
        "min_quantity": all(each.min_quantity == each.lot for each in (old, new)),
        "symbol": all(
            each.symbol == default_symbol(each.name, each.listing_id) for each in (old, new)
        ),
    }
    for key in changed_fields(old, in_force):
        if follows.get(key):
            changes.pop(key, None)
    return replace(in_force, **changes)


def check_reuse(exchange: Exchange, instrument: Instrument, context: str) -> None:
    """Before it joins the list. Positions are kept by id, so it would inherit another's."""
    book = exchange.books.get(instrument.listing_id)
    if book and is_anothers(book, instrument) and _has_a_past(exchange, book):
        was = book.instrument.name
        raise RefusedError(
            f"{context}listing {book.listing_id} still has the trades or orders of {was}: "
            f"give {instrument.name} another id, or list it as {was} and then rename it"
        )


def is_anothers(book: Book, instrument: Instrument) -> bool:
    """A book that trades with no name yet is nobody's."""
    is_nameless = book.listed and book.instrument.name == str(book.listing_id)
    return not is_nameless and book.instrument.name.casefold() != instrument.name.casefold()


def _has_a_past(exchange: Exchange, book: Book) -> bool:
    positions = (trader.positions.get(book.listing_id) for trader in exchange.traders.values())
    return book.trade_count > 0 or any(
        each.net or each.paid or (book.listed and (each.open_buy or each.open_sell))
        for each in positions
        if each
    )


def find_impossible_term(instrument: Instrument) -> tuple[str, str] | None:
    """A key whose value lets no order be entered, and what is wrong with it."""
    if instrument.max_quantity // instrument.lot * instrument.lot < instrument.min_quantity:
        return "max_quantity", "leaves no quantity between it and min_quantity"
    if instrument.max_price // instrument.tick * instrument.tick < instrument.min_price:
        return "max_price", "leaves no price between it and min_price"
    reference = instrument.reference_price
    is_in_band = instrument.min_price <= reference <= instrument.max_price
    if reference and not (is_in_band and reference % instrument.tick == 0):
        return "reference_price", "is not a price on the tick and within the band"
    return None


def find_repeat(instruments: Iterable[Instrument]) -> tuple[Instrument, str] | None:
    """The first instrument that has an earlier one's id, name or symbol, and that key."""
    seen = set()
    for instrument in instruments:
        for key in ("listing_id", "name", "symbol"):
            if (value := (key, str(getattr(instrument, key)).casefold())) in seen:
                return instrument, key
            seen.add(value)
    return None


def check_instruments(instruments: Collection[Instrument], context: str) -> None:
    if repeat := find_repeat(instruments):
        instrument, key = repeat
        value = getattr(instrument, key)
        raise RefusedError(f"{context}two instruments would have the {key} {value}")
    for instrument in instruments:
        if term := find_impossible_term(instrument):
            raise RefusedError(f"{context}the {term[0]} of {instrument.name} {term[1]}")
