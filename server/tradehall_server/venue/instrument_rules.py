"""The rule of an instrument that an order has broken, in words."""

from tradehall_protocol import Reason
from tradehall_protocol.wire.broken_rules import BROKEN_RULES
from tradehall_server.core.instrument import PRICE_TERMS, QUANTITY_TERMS, Instrument


def with_rule(text: str, reason: Reason, instrument: Instrument) -> str:
    """`text` is the refusal's. It stays as it is for a reason that is not one of these."""
    rule = broken_rule(reason, instrument)
    return f"{text}: {rule}" if rule else text


def broken_rule(reason: Reason, instrument: Instrument) -> str | None:
    if reason not in BROKEN_RULES:
        return None
    scale = instrument.scale
    terms = {key: scale.format_price(getattr(instrument, key)) for key in PRICE_TERMS}
    terms |= {key: scale.format_quantity(getattr(instrument, key)) for key in QUANTITY_TERMS}
    least_value = f"{instrument.min_notional} {instrument.quote}".rstrip()
    return BROKEN_RULES[reason].format(**terms, min_notional=least_value)
