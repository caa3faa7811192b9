"""Keeps every trade near the market's price, so that friends cannot pass each other a fortune.

One account has a vast hidden bid a little below that price, and an offer as far above it. An order
that exhausts the book meets those before it can reach a worse price, in an auction too. The price
is that of the last trade with no player in it, so players cannot walk it away.
"""

import asyncio

from tradehall_apps.game.settings import BACKSTOP, HOUSE_ACCOUNTS
from tradehall_protocol import ConditionalOrder, MassCancel, Phase, Side
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Party
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Trader
from tradehall_server.venue.sequencer import Sequencer

MARGIN_PERCENT = 3
_UPDATE_S = 0.1


class Backstop:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._exchange = sequencer.exchange
        self._seen_trade_id = self._exchange.matcher.trades.last_id
        self._prices: dict[int, int] = {}  # by listing id. 0 while none is known
        self._quoted: dict[int, tuple[int, int]] = {}  # the price, and the open quantity

    async def run(self, stopping: asyncio.Event) -> None:
        while not stopping.is_set():
            self.update()
            await asyncio.sleep(_UPDATE_S)

    def update(self) -> None:
        exchange = self._exchange
        for trade in exchange.matcher.trades.after(self._seen_trade_id):
            if self._is_house(trade.incoming) and self._is_house(trade.resting):
                self._prices[trade.listing_id] = trade.price
            self._seen_trade_id = trade.trade_id
        trader = exchange.accounts[BACKSTOP]
        for listing_id, book in exchange.books.items():
            if book.listed and not book.halted and book.phase != Phase.CLOSED:
                price = self._prices.setdefault(listing_id, book.reference_price())
                if price and self._quoted.get(listing_id) != (price, _open(trader, book)):
                    self._quote(trader, book, price)

    def _is_house(self, party: Party) -> bool:
        trader = self._exchange.traders[party.trader_id]
        return trader.name in HOUSE_ACCOUNTS or is_recorded(trader)

    def _quote(self, trader: Trader, book: Book, price: int) -> None:
        terms = book.instrument
        margin = max(terms.tick, price * MARGIN_PERCENT // 100)
        bid = (price - margin) // terms.tick * terms.tick
        ask = -(-(price + margin) // terms.tick) * terms.tick
        quantity = terms.max_quantity // terms.lot * terms.lot
        self._sequencer.submit(trader, MassCancel(0, book.listing_id))
        for side, limit in ((Side.BUY, bid), (Side.SELL, ask)):
            # Past the instrument's own band, nothing can trade anyway.
            if terms.min_price <= limit <= terms.max_price:
                order_id = self._exchange.last_exchange_id + 1
                order = ConditionalOrder(book.listing_id, order_id, quantity, limit, side, hidden=1)
                self._sequencer.submit(trader, order)
        if open_quantity := _open(trader, book):
            self._quoted[book.listing_id] = price, open_quantity


def _open(trader: Trader, book: Book) -> int:
    position = trader.positions.get(book.listing_id)
    return position.open_buy + position.open_sell if position else 0
