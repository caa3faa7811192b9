"""A venue in this process, with no journal and no sockets."""

from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.sequencer import Sequencer


def open_venue(**rules):
    venue = Sequencer(VenueConfig(Rules(**rules)), StateMachine(), None)
    venue.execute(Start(venue.config.rules))
    return venue
