"""Keeps every trade near the market's price, so that friends cannot pass each other a fortune.

One account has a vast hidden bid a little below that price, and an offer as far above it. An order
that exhausts the book meets those before it can reach a worse price, in an auction too. The price
is that of the last trade with no player in it, so players cannot walk it away.
"""

import contextlib

from tradehall_apps.game.settings import BACKSTOP, HOUSE_ACCOUNTS
from tradehall_protocol import ConditionalOrder, MassCancel, Phase, Port, Side
from tradehall_server.venue.channel import Channel, MustWaitError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.queries import Listing

MARGIN_PERCENT = 3


class Backstop:
    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._queries = entrance.queries
        self._seen_trade_id = self._queries.last_trade_id()
        self._prices: dict[int, int] = {}  # by listing id. 0 while none is known
        self._quoted: dict[int, tuple[int, int]] = {}  # the price, and the open quantity

    def update(self) -> None:
        queries = self._queries
        for trade in queries.trades_after(self._seen_trade_id):
            if all(each.account in HOUSE_ACCOUNTS or each.is_recorded for each in trade.parties):
                self._prices[trade.listing_id] = trade.price
            self._seen_trade_id = trade.trade_id
        channel = self._entrance.account_channel(BACKSTOP, port=Port.VENUE)
        for listing in queries.listings():
            if not listing.halted and listing.phase != Phase.CLOSED:
                listing_id = listing.listing_id
                price = self._prices.setdefault(listing_id, listing.reference_price)
                wanted = price, queries.open_quantity(channel, listing_id)
                if price and self._quoted.get(listing_id) != wanted:
                    with contextlib.suppress(MustWaitError):  # until the next update
                        self._quote(channel, listing, price)

    def _quote(self, channel: Channel, listing: Listing, price: int) -> None:
        listing_id, terms = listing.listing_id, listing.instrument
        margin = max(terms.tick, price * MARGIN_PERCENT // 100)
        bid = (price - margin) // terms.tick * terms.tick
        ask = -(-(price + margin) // terms.tick) * terms.tick
        quantity = terms.max_quantity // terms.lot * terms.lot
        channel.request(MassCancel(0, listing_id))
        for side, limit in ((Side.BUY, bid), (Side.SELL, ask)):
            # Past the instrument's own band, nothing can trade anyway.
            if terms.min_price <= limit <= terms.max_price:
                order_id = self._queries.last_exchange_order_id() + 1
                order = ConditionalOrder(listing_id, order_id, quantity, limit, side, hidden=1)
                channel.request(order)
        if open_quantity := self._queries.open_quantity(channel, listing_id):
            self._quoted[listing_id] = price, open_quantity
