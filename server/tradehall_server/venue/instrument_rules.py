"""The rule of an instrument that an order has broken, in words."""

from tradehall_protocol import Reason
from tradehall_server.core.instrument import Instrument


def with_rule(text: str, reason: Reason, instrument: Instrument) -> str:
    """`text` is the refusal's. It stays as it is for a reason that is not one of these."""
    price, quantity = instrument.scale.format_price, instrument.scale.format_quantity
    match reason:
        case Reason.PRICE_OFF_TICK:
            rule = f"the tick is {price(instrument.tick)}"
        case Reason.PRICE_OUTSIDE_BAND:
            rule = f"the band is {price(instrument.min_price)} to {price(instrument.max_price)}"
        case Reason.QUANTITY_OFF_LOT:
            rule = f"the lot is {quantity(instrument.lot)}"
        case Reason.QUANTITY_TOO_SMALL:
            rule = f"the least is {quantity(instrument.min_quantity)}"
        case Reason.QUANTITY_TOO_LARGE:
            rule = f"the most is {quantity(instrument.max_quantity)}"
        case Reason.NOTIONAL_TOO_SMALL:
            rule = f"the least value is {instrument.min_notional} {instrument.quote}".rstrip()
        case _:
            return text
    return f"{text}: {rule}"
