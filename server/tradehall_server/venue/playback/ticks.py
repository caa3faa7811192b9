"""Gives a listing the tick and the digits with which a recording is played on it."""

from dataclasses import replace
from typing import NamedTuple

from tradehall_protocol.wire.prices import PRICE_DECIMALS, decimals_of
from tradehall_server.core.admin.instruments import find_impossible_term
from tradehall_server.core.instrument import Instrument
from tradehall_server.errors import UserError


class RecordedPrices(NamedTuple):
    """Of one instrument of a recording."""

    decimals: int = PRICE_DECIMALS  # that its prices need
    own_tick: str | None = None  # that they keep to
    given_tick: str | None = None  # by --tick


def fitted(instrument: Instrument, prices: RecordedPrices) -> Instrument:
    """The tick is the one given, or else the instrument's if it states one, or else the file's."""
    if instrument.quantity_decimals:
        raise UserError(f"{instrument.name} needs a whole lot, since a recording's sizes are whole")
    states_tick = (instrument.tick, instrument.price_decimals) != (1, PRICE_DECIMALS)
    tick = prices.given_tick or (None if states_tick else prices.own_tick)
    finer = instrument.with_more_digits(max(prices.decimals, decimals_of(tick or "1")), 0)
    if tick:
        finer = replace(finer, tick=finer.scale.to_price(tick))
    elif not states_tick:
        finer = replace(finer, tick=1)
    if impossible := find_impossible_term(finer):
        raise UserError(f"with the tick {tick}, {instrument.name}'s {' '.join(impossible)}")
    return finer
