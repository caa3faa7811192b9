# mypyc: compile
"""The ways in which a request can name an instrument."""

import re
from decimal import Decimal
from typing import Final, final

from tradehall_protocol import Reason
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Instrument, Rules
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.requests.refusals import UNSUPPORTED, RefusalError, refusal

NO_SYMBOL: Final = "[N/A]"
EXCHANGE_SYMBOL: Final = "8"  # the SecurityIDSource of a listing id
# A ticker that the venue does not list has its own bytes as a listing id, with this bit set.
_TICKER_BIT: Final = 2**63
_TICKER: Final = re.compile("[!-~]{1,8}")


@final
class Symbols:
    def __init__(self, exchange: Exchange, opens_tickers: bool) -> None:
        self._exchange = exchange
        self._opens_tickers = opens_tickers
        self._rules: Rules | None = None
        self._listing_ids: dict[str, int] = {}
        self._latest: tuple[str, int | None] = ("", None)

    def book(self, fields: Message) -> Book:
        """By Symbol, or by SecurityID if Symbol is absent or unknown. Raises RefusalError."""
        if self.names_two(fields):
            raise RefusalError("Symbol and SecurityID name different instruments")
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
        if (book := self._exchange.listings.find(listing_id)) is None:
            raise refusal(Reason(self._exchange.listings.why_none(listing_id)))
        if tags.CONTRACT_MULTIPLIER in fields:
            _check_multiplier(fields[tags.CONTRACT_MULTIPLIER], book.instrument)
        return book

    def names_two(self, fields: Message) -> bool:
        """A SecurityID from any other source is the client's own, and cannot be checked."""
        if fields.get(tags.SECURITY_ID_SOURCE, "") != EXCHANGE_SYMBOL:
            return False
        by_symbol = self.listing_id(fields.get(tags.SYMBOL, NO_SYMBOL))
        by_id = self.listing_id(fields.get(tags.SECURITY_ID, ""))
        return by_symbol is not None and by_id is not None and by_symbol != by_id

    def book_if_named(self, fields: Message) -> Book | None:
        return self.book(fields) if names_instrument(fields) else None

    def listing_id(self, word: str) -> int | None:
        """Of an instrument's name, or else its listing id, or else its symbol."""
        if self._exchange.rules is not self._rules:  # they can change while the venue runs
            self._rules = self._exchange.rules
            listed = self._rules.described_instruments
            self._listing_ids = {each.symbol: each.listing_id for each in listed}
            self._listing_ids |= {str(each.listing_id): each.listing_id for each in listed}
            self._listing_ids |= {each.name: each.listing_id for each in listed}
        elif word == self._latest[0]:
            return self._latest[1]
        self._latest = word, self._look_up(word)
        return self._latest[1]

    def _look_up(self, word: str) -> int | None:
        listing_id = self._listing_ids.get(word)
        if listing_id is None and word.isascii() and word.isdigit() and len(word) <= MAX_ID_LENGTH:
            number = int(word)
            return number if number.bit_length() <= 64 else None
        return listing_id


def names_instrument(fields: Message) -> bool:
    return fields.get(tags.SYMBOL, NO_SYMBOL) != NO_SYMBOL or tags.SECURITY_ID in fields


def has_own_terms(instrument: Instrument) -> bool:
    """Messages about any other instrument stay as released clients know them."""
    is_plain = instrument.scale.is_plain and instrument.multiplier == "1"
    return not is_plain or instrument.base != "" or instrument.min_notional != "0"


def symbol_of(exchange: Exchange, listing_id: int) -> str:
    """The Symbol for a message that has no client's own to echo."""
    book = exchange.books.get(listing_id)
    name = book.instrument.name if book else str(listing_id)
    if listing_id >= _TICKER_BIT and name == str(listing_id):
        ticker = (listing_id - _TICKER_BIT).to_bytes(8).lstrip(b"\0").decode("latin-1")
        return ticker if _is_ticker(ticker) else name
    return name.replace("\x01", " ")


def _check_multiplier(stated: str, instrument: Instrument) -> None:
    """A zero is an engine's filler."""
    if Decimal(stated) not in (0, instrument.scale.multiplier):
        text = f"ContractMultiplier is not the instrument's, which is {instrument.multiplier}"
        raise RefusalError(text, UNSUPPORTED)


def _is_ticker(text: str) -> bool:
    return _TICKER.fullmatch(text) is not None
