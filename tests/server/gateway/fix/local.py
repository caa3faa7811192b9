"""A FIX client's requests, handled in the test's own process with no session layer."""

import asyncio
from types import SimpleNamespace

from tests.server.gateway.fix.client import decode, frame, now
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.market_data.trading_status import StatusChanges
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.application import Requests
from tradehall_server.gateway.fix.requests.backlog import Backlog
from tradehall_server.gateway.fix.requests.publisher import Publisher
from tradehall_server.gateway.fix.requests.symbols import Symbols
from tradehall_server.gateway.fix.session.sender import Sender


class Client:
    def __init__(self, venue, beside=None):
        """It shares a port with the client that it is `beside`."""
        self.publisher = beside.publisher if beside else Publisher(venue)
        self.views = beside.views if beside else Views(venue, self.publisher)
        self.statuses = beside.statuses if beside else StatusChanges(venue, self.publisher)
        self.charges, self.drops = [], []
        self.venue, self.written, self.backlog = venue, bytearray(), Backlog(lambda: None)
        output = SimpleNamespace(charge=self.charges.append, is_discarded=False)
        link = SimpleNamespace(
            entrance=venue, limits=venue.config.limits, write=self.written.extend, output=output
        )
        link.drop = lambda kind, cause: self.drops.append(cause)
        sender, blotter = Sender(link, "FIX.4.4", "US", "ME"), Blotter(venue, venue.join(), {})
        self.blotter, blotter.session.sender = blotter, sender
        symbols = Symbols(venue.exchange, False)
        context = Context(
            venue, symbols, self.publisher, link, self.backlog, blotter, blotter, "FIX.4.4", False
        )
        self.requests = Requests(context, self.views, self.statuses, sender, OrderEntry(context))

    def send(self, kind, fields):
        self.requests.handlers[kind](message(kind, fields))

    async def receive(self):
        while not self.backlog.work():
            self.venue.flush()
            await asyncio.sleep(0)
        self.venue.flush()
        messages, self.written[:] = decode(bytes(self.written))
        return messages


def message(kind, fields):
    return cut(frame(f"35={kind}|34=1|49=ME|52={now()}|56=US|{fields}"), 0, 999)[0]
