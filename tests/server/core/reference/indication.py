"""What the market is told in a call, found afresh by a walk through the whole book."""

from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE
from tradehall_server.core.book.order import SHOWN
from tradehall_server.core.matching.auction import Auction


def indication_of(book):
    """The price, the paired quantity, and buys less sells. Hidden size is in the price alone."""
    auction = Auction(book)
    if auction.price == 0:
        return 0, 0, 0
    buys = public_quantity(auction.bids, auction.price)
    sells = public_quantity(auction.asks, -auction.price)
    return auction.price, min(buys, sells), buys - sells


def public_quantity(levels, worst_rank):
    return sum(
        level.quantity
        for level in levels
        if level.rank >= worst_rank
        and (level.place == SHOWN or level.price in (MARKET_BUY_PRICE, MARKET_SELL_PRICE))
    )
