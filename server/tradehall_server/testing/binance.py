"""Turns every URL of a Binance client to a venue, so that no test order reaches Binance.

This file needs only the standard library, so it also works as a copy in another environment.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

__all__ = ["freqtrade_config", "redirect_ccxt", "redirect_python_binance"]

Exchange = TypeVar("Exchange")

_ORIGIN = re.compile(r"^(http|ws)s?://[^/]*")


def redirect_ccxt(exchange: Exchange, url: str) -> Exchange:
    """Of ccxt or ccxt.pro, before its first call. Its testnet and demo modes lead there too."""
    urls: dict[str, Any] = exchange.urls  # type: ignore[attr-defined]
    urls.update(_turned(urls, url))
    return exchange


@contextmanager
def redirect_python_binance(url: str) -> Iterator[None]:
    """For the clients and socket managers that are made within the block."""
    from binance.base_client import BaseClient  # type: ignore[import-not-found]
    from binance.ws.streams import BinanceSocketManager  # type: ignore[import-not-found]

    before = [
        (kind, name, value)
        for kind in (BaseClient, BinanceSocketManager)
        for name, value in vars(kind).items()
        if isinstance(value, str) and _ORIGIN.match(value)
    ]
    for kind, name, value in before:
        setattr(kind, name, _turned(value, url))
    try:
        yield
    finally:
        for kind, name, value in before:
            setattr(kind, name, value)


def freqtrade_config(url: str, api_key: str, api_secret: str) -> dict[str, Any]:
    """To save as JSON, and give as Freqtrade's last `--config`. It needs Freqtrade's own ccxt."""
    import ccxt.pro  # type: ignore[import-not-found]

    urls = redirect_ccxt(ccxt.pro.binance(), url).urls
    return {
        "exchange": {
            "name": "binance",
            "key": api_key,
            "secret": api_secret,
            "only_from_ccxt": True,  # or else it downloads candles from Binance's archive
            "ccxt_config": {"urls": urls},
        }
    }


def _turned(value: Any, url: str) -> Any:
    """Each URL keeps its path."""
    if not re.fullmatch(r"https?://[^/]+/?", url):
        raise ValueError(f"{url!r} is no URL of a venue's port, such as http://127.0.0.1:7004")
    if isinstance(value, dict):
        return {key: _turned(each, url) for key, each in value.items()}
    if isinstance(value, list):
        return [_turned(each, url) for each in value]
    if not (isinstance(value, str) and (origin := _ORIGIN.match(value))):
        return value
    root, path = origin[1] + url.removeprefix("http").rstrip("/"), value[origin.end() :]
    # ccxt tells a spot stream from one of futures by this word in its URL.
    is_spot_stream = "//stream." in value or "//demo-stream." in value
    return root + ("/stream" if is_spot_stream and path == "/ws" else path)
