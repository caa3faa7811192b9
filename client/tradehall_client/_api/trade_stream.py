"""The iterator over a listing's public trades."""

import asyncio
from collections.abc import Awaitable, Callable, Generator
from typing import Any, Self

from tradehall_client._api.book import Book, BookTrade, take_trade


class TradeStream:
    """It begins when it is awaited, or else at its first read.

    Unlike a generator, it can be read on from after an error that tells of missed trades.
    """

    def __init__(self, subscribe: Callable[[], Awaitable[Book]], wait_s: float | None) -> None:
        self._subscribe = subscribe
        self._wait_s = wait_s
        self._book: Book | None = None

    def __await__(self) -> Generator[Any, None, Self]:
        yield from self._subscribed().__await__()
        return self

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> BookTrade:
        book = await self._subscribed()
        try:
            async with asyncio.timeout(self._wait_s):
                while (trade := take_trade(book)) is None:
                    await book.changed()
        except TimeoutError:
            raise StopAsyncIteration from None
        return trade

    async def _subscribed(self) -> Book:
        if self._book is None:
            self._book = await self._subscribe()
        return self._book
