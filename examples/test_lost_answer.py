"""The market maker, when an answer is lost: pytest examples/test_lost_answer.py"""

import asyncio

import pytest

from market_maker import make_market


@pytest.mark.asyncio
async def test_a_lost_answer_does_not_double_a_quote(tradehall_venue):
    tradehall_venue.add_rule(account="bot", on="new", do="silence")
    async with tradehall_venue.connect("bot", heartbeat_s=0.2) as client, asyncio.timeout(10):
        bot = asyncio.create_task(make_market(client, 1))
        book = await client.subscribe(1)
        while not book.best_ask:
            await book.changed()
        bot.cancel()
        assert book.best_bid.quantity == 10
