"""The terms that few orders have, which an order keeps as FIX's own fields."""

from decimal import Decimal

from tradehall_protocol import Reason, to_wire_price
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import parse_time_ns
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.requests.refusals import UNSUPPORTED, RefusalError, refusal

_IN_PRICE, _IN_BASIS_POINTS, _IN_TICKS = range(3)  # PegOffsetType
_NUMBER_TAGS = (tags.MAX_FLOOR, tags.PEG_OFFSET_VALUE, tags.PEG_OFFSET_TYPE)


def conditional_fields(conditions: dict[int, str], instrument: Instrument) -> dict[str, int]:
    """Those of a ConditionalOrder, by name, but for its stop price and expiry."""
    trail_amount, trail_percent = _trail(conditions, instrument)
    peak = instrument.scale.to_quantity(conditions.get(tags.MAX_FLOOR, 0))
    return {
        "trail_amount": trail_amount,
        "trail_percent": trail_percent,
        "peak": peak,
        "hidden": tags.MAX_FLOOR in conditions and peak == 0,
    }


def changes_conditions(replace: Message, conditions: dict[int, str]) -> bool:
    given = dict(replace.pairs)
    if tags.EXPIRE_DATE in given and given[tags.EXPIRE_DATE] != conditions.get(tags.EXPIRE_DATE):
        return True
    if tags.EXPIRE_TIME in given and (
        tags.EXPIRE_TIME not in conditions
        or parse_time_ns(given[tags.EXPIRE_TIME]) != parse_time_ns(conditions[tags.EXPIRE_TIME])
    ):
        return True
    return any(
        tag in given and Decimal(given[tag]) != Decimal(conditions.get(tag, 0))
        for tag in _NUMBER_TAGS
    )


def _trail(conditions: dict[int, str], instrument: Instrument) -> tuple[int, int]:
    """The amount and the percentage. The side says which way a stop trails, whatever the sign."""
    if tags.PEG_OFFSET_VALUE not in conditions:
        return 0, 0
    offset = abs(Decimal(conditions[tags.PEG_OFFSET_VALUE]))
    unit = int(conditions[tags.PEG_OFFSET_TYPE])
    scales = {
        _IN_PRICE: 10**instrument.price_decimals,
        _IN_BASIS_POINTS: to_wire_price("0.01"),
        _IN_TICKS: instrument.tick,
    }
    if unit not in scales:
        text = "PegOffsetType must be 0 (price), 1 (basis points) or 2 (ticks)"
        raise RefusalError(text, UNSUPPORTED)
    distance = offset * scales[unit]
    if not 0 < distance <= MAX_PRICE or distance != int(distance):
        raise refusal(Reason.INVALID_TRAIL)
    return (0, int(distance)) if unit == _IN_BASIS_POINTS else (int(distance), 0)
