"""The JSON of instruments, traders and trades. No other module here reads the core's objects."""

import asyncio
import heapq
from collections.abc import Container

from tradehall_protocol import Phase, Side
from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.amounts import FINE_DECIMALS
from tradehall_server.core.money.statement import balances_of, statement_of
from tradehall_server.core.records.search import Search, is_wanted_trade
from tradehall_server.core.rules import unlisted_instrument
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Position, Trader
from tradehall_server.engine.market_data.indications import Indications
from tradehall_server.network import json_views as views
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_views import Json
from tradehall_server.operator.paging import MAX_ROWS, in_turns
from tradehall_server.operator.risk_answers import RiskAnswers
from tradehall_server.venue.time.deadlines import TURN_S

_MOST_WAITS = 5000  # for an indicative price, which traders could keep moving for ever
_POSITIONS_IN_A_LIST = 10
_TRADES_AT_ONCE = 1000


class Answers:
    def __init__(self, exchange: Exchange, indications: Indications) -> None:
        self._indications = indications
        self._exchange = exchange
        self._walks = CpuBudget()
        self.risk = RiskAnswers(exchange)

    def instrument(self, listing_id: int) -> Json:
        book = self._book(listing_id)
        price, paired, imbalance = self._indications.of(book)
        return {
            **views.quote_view(book),
            **views.terms_view(book),
            "indicative_price": views.price_or_none(price, book.scale),
            "paired_quantity": book.scale.json_quantity(paired),
            "imbalance": book.scale.json_quantity(imbalance),
        }

    async def instrument_in_turn(self, listing_id: int) -> Json:
        """A deep call's indicative price is found over several turns."""
        book = self._book(listing_id)
        if book.phase == Phase.CALL:
            async with self._walks.turn():
                self._indications.of(book)
            for _ in range(_MOST_WAITS):
                if not self._indications.is_finding(book):
                    break
                await asyncio.sleep(TURN_S)
        return self.instrument(listing_id)

    async def instruments(self, page: slice) -> Json:
        ids = [book.listing_id for book in self._exchange.books.values() if book.listed]
        rows = [await self.instrument_in_turn(each) async for each in in_turns(ids[page])]
        return {"instruments": rows, "total": len(ids)}

    def assets(self) -> Json:
        fees = self._exchange.matcher.ledger.asset_fees
        rows = [
            {"asset": asset, "decimals": n, "fees": to_text(fees.get(asset, 0), FINE_DECIMALS, n)}
            for asset, n in self._exchange.rules.assets.items()
        ]
        return {"assets": rows, "total": len(rows)}

    def trader(self, trader_id: int) -> Json:
        return self._trader(self._exchange.traders[trader_id], MAX_ROWS)

    async def traders(self, page: slice) -> Json:
        used = {
            each: max(map(self._limit_used, each.positions.values()), default=0)
            async for each in in_turns(list(self._exchange.traders.values()))
            if not is_recorded(each)
        }
        shown = sorted(used, key=used.__getitem__, reverse=True)[page]
        rows = [self._trader(each, _POSITIONS_IN_A_LIST) async for each in in_turns(shown)]
        return {"traders": rows, "total": len(used)}

    async def leaderboard(self, page: slice, unranked: Container[str]) -> Json:
        exchange = self._exchange
        statements = [
            (trader, statement_of(exchange, trader))
            async for trader in in_turns(list(exchange.traders.values()))
            if (trader.name in exchange.rules.accounts if trader.name else not trader.has_left)
            and trader.name not in unranked
        ]
        statements.sort(key=lambda each: -each[1].equity)
        rows = [
            {"rank": rank, "trader_id": str(trader.trader_id), "account": trader.name or None}
            | views.statement_view(statement)
            async for rank, (trader, statement) in in_turns(
                enumerate(statements[page], page.start + 1)
            )
        ]
        for row in rows:
            del row["available"]  # it would give away hidden orders
        return {"traders": rows, "total": len(statements)}

    def trade(self, trade: Trade | int) -> Json:
        """An id must be of a trade that is still held."""
        found = self._exchange.matcher.trades.find(trade) if isinstance(trade, int) else trade
        assert found is not None
        buyer, seller = found.incoming, found.resting
        if found.incoming_side == Side.SELL:
            buyer, seller = seller, buyer
        book = self._book(found.listing_id)
        parties = {"buyer": self._party(buyer, book), "seller": self._party(seller, book)}
        return views.listing_view(book) | views.trade_view(found, book.scale) | parties

    def holds_trade(self, trade_id: int) -> bool:
        recent = self._exchange.matcher.trades
        return recent.first_id() <= trade_id <= int(recent.last_id)

    async def trades(self, page: slice, search: Search, before_id: int) -> Json:
        listing_id, recent = search.listing_id, self._exchange.matcher.trades
        first_id = recent.first_id()
        if listing_id is not None and self._book(listing_id).instrument.name != str(listing_id):
            first_id = max(first_id, self._book(listing_id).first_trade_id)  # not a predecessor's
        ids = range(min(recent.last_id, (before_id or NEVER) - 1), first_id - 1, -1)
        found: list[Trade] = []
        async for start in in_turns(range(0, len(ids), _TRADES_AT_ONCE)):
            held = filter(None, map(recent.find, ids[start : start + _TRADES_AT_ONCE]))
            found += (each for each in held if is_wanted_trade(search, each))
            if len(found) >= page.stop:
                break
        return {"trades": [self.trade(each) async for each in in_turns(found[page])]}

    def _book(self, listing_id: int) -> Book:
        """An open venue has a book only while it is in use."""
        listings = self._exchange.listings
        return listings.books.get(listing_id) or listings.new_book(unlisted_instrument(listing_id))

    def _trader(self, trader: Trader, most_positions: int) -> Json:
        exchange = self._exchange
        worst = heapq.nlargest(most_positions, trader.positions.values(), key=self._limit_used)
        return views.trader_view(trader) | {
            **views.statement_view(statement_of(exchange, trader)),
            "balances": views.balances_view(balances_of(exchange, trader)),
            "removed": bool(trader.name) and trader.name not in exchange.rules.accounts,
            "positions": [views.position_view(position, exchange.risk) for position in worst],
        }

    def _limit_used(self, position: Position) -> float:
        risk = self._exchange.risk
        return max(
            int(risk.worst_buy(position)) / max(1, int(position.max_buy)),
            int(risk.worst_sell(position)) / max(1, int(position.max_sell)),
        )

    def _party(self, party: Party, book: Book) -> Json:
        trader = self._exchange.traders.get(party.trader_id)
        return {
            "trader_id": str(party.trader_id),
            "account": (trader and trader.name) or None,
            "order_id": str(party.order_id),
            "fee": book.scale.format_amount(party.fee),
        }
