"""The ways in which a request can name an instrument."""

import re
from collections.abc import Mapping
from typing import Final

from tradehall_protocol import Reason
from tradehall_server.core.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix import tags
from tradehall_server.gateway.fix.refusals import refusal

NO_SYMBOL: Final = "[N/A]"
EXCHANGE_SYMBOL: Final = "8"  # the SecurityIDSource of a listing id
# A ticker that the venue does not list has its own bytes as a listing id, with this bit set.
_TICKER_BIT: Final = 2**63
_TICKER: Final = re.compile("[!-~]{1,8}")
_DIGITS: Final = re.compile("[0-9]{1,64}")


class Symbols:
    def __init__(self, exchange: Exchange, opens_tickers: bool) -> None:
        self._exchange = exchange
        self._opens_tickers = opens_tickers
        self._listed: tuple[Instrument, ...] = ()
        self._listing_ids: dict[str, int] = {}

    def book(self, fields: Mapping[str, str]) -> Book:
        """By Symbol, or by SecurityID if Symbol is absent or unknown. Raises RefusalError."""
        symbol = fields.get(tags.SYMBOL, NO_SYMBOL)
        listing_id = self.listing_id(symbol)
        is_our_id = fields.get(tags.SECURITY_ID_SOURCE, EXCHANGE_SYMBOL) == EXCHANGE_SYMBOL
        if listing_id is None and (symbol == NO_SYMBOL or is_our_id):
            listing_id = self.listing_id(fields.get(tags.SECURITY_ID, ""))
        if listing_id is None and self._opens_tickers and symbol != NO_SYMBOL:
            listing_id = (
                _TICKER_BIT | int.from_bytes(symbol.encode()) if _is_ticker(symbol) else None
            )
        if listing_id is None:
            raise refusal(Reason.UNKNOWN_LISTING)
        if (book := self._exchange.find_book(listing_id)) is None:
            raise refusal(Reason(self._exchange.why_no_book(listing_id)))
        return book

    def book_if_named(self, fields: Mapping[str, str]) -> Book | None:
        return self.book(fields) if names_instrument(fields) else None

    def listing_id(self, word: str) -> int | None:
        """Of an instrument's name, or else its listing id, or else its symbol."""
        listed = self._exchange.rules.described_instruments
        if listed is not self._listed:  # they can change while the venue runs
            self._listed = listed
            self._listing_ids = {each.symbol: each.listing_id for each in listed}
            self._listing_ids |= {str(each.listing_id): each.listing_id for each in listed}
            self._listing_ids |= {each.name: each.listing_id for each in listed}
        listing_id = self._listing_ids.get(word)
        if listing_id is None and _DIGITS.fullmatch(word) and int(word) < 2**64:
            return int(word)
        return listing_id


def names_instrument(fields: Mapping[str, str]) -> bool:
    return fields.get(tags.SYMBOL, NO_SYMBOL) != NO_SYMBOL or tags.SECURITY_ID in fields


def symbol_of(exchange: Exchange, listing_id: int) -> str:
    """The Symbol for a message that has no client's own to echo."""
    book = exchange.books.get(listing_id)
    name = book.instrument.name if book else str(listing_id)
    if listing_id >= _TICKER_BIT and name == str(listing_id):
        ticker = (listing_id - _TICKER_BIT).to_bytes(8).lstrip(b"\0").decode("latin-1")
        return ticker if _is_ticker(ticker) else name
    return name.replace("\x01", " ")


def _is_ticker(text: str) -> bool:
    return _TICKER.fullmatch(text) is not None
