"""The entrance by its former name. Import `tradehall_server.venue.entrance.Entrance` instead."""

from tradehall_server.venue.entrance import Entrance

Sequencer = Entrance
