"""What only the operator asks of the venue: who or what a word stands for."""

from tradehall_server.core.admin.directory import first_free_listing_id
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Instrument
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.venue.queries import Account, Queries


class OperatorQueries(Queries):
    def instrument_called(self, word: str, listed: bool) -> Instrument | None:
        return find_instrument(self._exchange, word, listed)

    def delisted(self, listing_id: int) -> Instrument | None:
        book = self._exchange.books.get(listing_id)
        return book.instrument if book and not book.listed else None

    def last_trader_id(self) -> int:
        return self._exchange.last_trader_id

    def free_listing_id(self) -> int:
        return first_free_listing_id(self._exchange)

    def trader(self, trader_id: int) -> Account | None:
        """A guest has an empty name. The trader behind a recording is nobody's to command."""
        trader = self._exchange.traders.get(trader_id)
        if trader is None or is_recorded(trader):
            return None
        return Account(trader_id, trader.name, trader.limits)


def find_instrument(exchange: Exchange, word: str, listed: bool) -> Instrument | None:
    """By id, or else by name, or else by symbol, in any case."""
    known = [book.instrument for book in exchange.books.values() if book.listed == listed]
    matches = (
        each
        for key in ("listing_id", "name", "symbol")
        for each in known
        if str(getattr(each, key)).casefold() == word.casefold()
    )
    return next(matches, None)
