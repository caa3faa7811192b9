"""How an application that runs inside a server, such as the game, adds to it."""

from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Protocol

from aiohttp import web

from tradehall_server.network.json_views import Json
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.web.operator_http import OperatorHttp

Responder = Callable[[OperatorHttp, web.Request], Awaitable[web.Response]]


class Extension(Protocol):
    folders: dict[str, Path]  # of its own files, by the name that each has under /static
    pages: dict[str, str]  # files under /static, by path
    join_page: str  # where someone with no account can get one

    def configure(self, config: VenueConfig) -> VenueConfig:
        """The venue to run, given the one that the file and the flags describe."""

    def routes(self) -> Iterable[tuple[str, str, Responder]]:
        """Each with its method, and its path within the API."""

    def recover(self, entrance: Entrance) -> None:
        """The journal has been read, and this server has given no command yet."""

    def start(self) -> None:
        """The venue is ready, and nobody is connected yet."""

    def console_state(self, account: str) -> Json:
        """Further parts of what this account's console shows."""
