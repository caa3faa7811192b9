"""What the port's connections share. Importing a module of routes registers them."""

import time

from tradehall_server.gateway.binance.market_data import routes as _public  # noqa: F401
from tradehall_server.gateway.binance.market_data import symbols as _symbols  # noqa: F401
from tradehall_server.gateway.binance.market_data.market import Market
from tradehall_server.gateway.binance.market_data.publisher import Publisher
from tradehall_server.gateway.binance.pairs import NS_PER_MS, Pairs
from tradehall_server.gateway.binance.rate_limits import RateLimits
from tradehall_server.gateway.binance.trading import account, history, lists, orders  # noqa: F401
from tradehall_server.gateway.binance.trading.numbering import ListNames
from tradehall_server.gateway.binance.trading.user_stream import UserStreams
from tradehall_server.gateway.binance.trading.views import OrderViews
from tradehall_server.gateway.binance.transport.connection import BinanceConnection
from tradehall_server.gateway.binance.transport.sandboxed import SandboxedBinanceConnection, skew_ms
from tradehall_server.network.peer import Connections
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.entrance import Entrance


class BinancePort:
    def __init__(
        self, entrance: Entrance, connections: Connections, sandbox: Sandbox | None
    ) -> None:
        self.entrance = entrance
        self.connections = connections
        self.pairs = Pairs(entrance.queries)
        self.rate_limits = RateLimits()
        self.market = Market(entrance, self.pairs)
        self.publisher = Publisher(entrance, self.market)
        self.list_names = ListNames()
        self.views = OrderViews(entrance.orders, self.list_names)
        self.user_streams = UserStreams(entrance, self.pairs, self.views)
        self._sandbox = sandbox

    def accept(self) -> BinanceConnection:
        sandbox = self._sandbox
        return SandboxedBinanceConnection(self, sandbox) if sandbox else BinanceConnection(self)

    def now_ms(self) -> int:
        """Real time, by which clients sign, whatever the venue's clock is."""
        return time.time_ns() // NS_PER_MS + (skew_ms(self._sandbox) if self._sandbox else 0)

    def close(self) -> None:
        self.publisher.stop()
