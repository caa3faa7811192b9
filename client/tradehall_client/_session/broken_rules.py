"""The instrument's rule that a refused order broke, in words."""

from dataclasses import asdict
from decimal import Decimal

from tradehall_client._api.records import to_instrument, to_reason
from tradehall_protocol import InstrumentRow, Reason, ScaleRow
from tradehall_protocol.wire.broken_rules import BROKEN_RULES


def broken_rule(
    code: int, quantity: int, price: int, row: InstrumentRow, more: ScaleRow | None
) -> str:
    """Empty unless these terms explain the refusal, since the operator may have changed them."""
    reason = to_reason(code)
    is_broken = {
        Reason.PRICE_OFF_TICK: price % row.tick != 0,
        Reason.PRICE_OUTSIDE_BAND: not row.min_price <= price <= row.max_price,
        Reason.QUANTITY_OFF_LOT: quantity % row.lot != 0,
        Reason.QUANTITY_TOO_SMALL: quantity < row.min_quantity,
        Reason.QUANTITY_TOO_LARGE: quantity > row.max_quantity,
        Reason.NOTIONAL_TOO_SMALL: True,  # the venue tells of each change to it
    }
    if not is_broken.get(reason):
        return ""
    terms = asdict(to_instrument(row, None, more))
    # Otherwise a small Decimal is written as 1E-8.
    terms |= {key: f"{value:f}" for key, value in terms.items() if isinstance(value, Decimal)}
    return BROKEN_RULES[reason].format_map(terms)
