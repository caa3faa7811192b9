"""A venue in this process, with no journal and no sockets."""

import asyncio

from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.loop_scheduler import LoopScheduler


class NoLoop(LoopScheduler):
    """Nobody is kept waiting, so what is due is done at once, and whole. Timers never fire."""

    def work_s(self):
        return 0.0

    def call_soon(self, callback):
        callback()

    def call_later(self, delay_s, callback):
        if delay_s <= 0:
            callback()


def venue_of(config):
    try:
        asyncio.get_running_loop()
        scheduler = LoopScheduler()
    except RuntimeError:
        scheduler = NoLoop()
    venue = Entrance(config, StateMachine(), None, scheduler)
    venue.execute(Start(config.rules))
    return venue


def open_venue(**rules):
    return venue_of(VenueConfig(Rules(**rules)))
