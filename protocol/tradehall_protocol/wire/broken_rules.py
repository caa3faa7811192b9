"""The rule of an instrument that each refusal stands for, with the keys of the venue file."""

from tradehall_protocol.wire.enums import Reason

BROKEN_RULES = {
    Reason.PRICE_OFF_TICK: "the tick is {tick}",
    Reason.PRICE_OUTSIDE_BAND: "the band is {min_price} to {max_price}",
    Reason.QUANTITY_OFF_LOT: "the lot is {lot}",
    Reason.QUANTITY_TOO_SMALL: "the least is {min_quantity}",
    Reason.QUANTITY_TOO_LARGE: "the most is {max_quantity}",
    Reason.NOTIONAL_TOO_SMALL: "the least value is {min_notional}",
}
