"""What the project's own applications share with the SDK. No part of the public API."""

from tradehall_client._api.client import Connecting, join_simulation, listing_names
from tradehall_client._api.loop_thread import LoopThread
from tradehall_client._api.orders import BracketTerms, PairTerms, Terms
from tradehall_client._api.simulated import SimulatedVenue
from tradehall_client._session.router import all_of
from tradehall_client._session.settings import split_shards

__all__ = [
    "BracketTerms",
    "Connecting",
    "LoopThread",
    "PairTerms",
    "SimulatedVenue",
    "Terms",
    "all_of",
    "join_simulation",
    "listing_names",
    "split_shards",
]
