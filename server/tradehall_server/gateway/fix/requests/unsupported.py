# mypyc: compile
"""Finds a field of a request that the venue can neither honour nor safely pass over.

FIX allows hundreds of fields. Whichever is not listed here as harmless is refused, because to
ignore it might be to trade something else, or in another way, than the client asked for.
"""

import re
from typing import Final

from tradehall_server.gateway.fix.codec import dictionary, formats
from tradehall_server.gateway.fix.codec.dictionary import tags_in
from tradehall_server.gateway.fix.codec.message import Message, TagSet

_USED = """
    1 11 18 37 38 40 41 44 48 54 55 59 60 99 111 126 211 231 432 530 790 836
    76 109 453 448 802 523 146 262 263 264 265 266 267 269
"""
HARMLESS: Final = TagSet(
    dictionary.DESCRIPTIVE | tags_in(f"{dictionary.HEADER} 370 {dictionary.TRAILER} {_USED}")
)

# Values that ask for nothing but what the venue does anyway. Some engines fill in a zero for a
# number that they do not use, whereas a code of zero has a meaning: PutOrCall 0 is a put.
_ZERO, _ONE = r"[0.]+", r"0*1(\.0*)?"
_NUMBERS = tags_in(f"{dictionary.FORMATS[formats.DECIMAL]} {dictionary.FORMATS[formats.COUNT]}")
_NEUTRAL_VALUES = dict.fromkeys(_NUMBERS, _ZERO) | {
    63: "0",  # SettlType: regular
    77: "O",  # PositionEffect: open
    81: "0",  # ProcessCode: regular
    114: "N",  # LocateReqd
    121: "N",  # ForexReq
    167: "CS|NONE",  # SecurityType: common stock, or none
    228: f"{_ZERO}|{_ONE}",  # Factor
    336: "VENUE",  # TradingSessionID
    386: "0*[01]",  # NoTradingSessions
    423: "0*2",  # PriceType: per unit
    461: "E.*",  # CFICode: an equity
    465: "0*1",  # QuantityType: shares
    544: "1",  # CashMargin: cash
    835: "0+",  # PegMoveType: floating
    854: "0+",  # QtyType: units
}

# For the refusal's text. A rarer field goes by its number.
_NAMES = {
    63: "SettlType",
    65: "SymbolSfx",
    77: "PositionEffect",
    110: "MinQty",
    152: "CashOrderQty beside a quantity",
    167: "SecurityType",
    168: "EffectiveTime",
    200: "MaturityMonthYear",
    201: "PutOrCall",
    202: "StrikePrice",
    210: "MaxShow",
    235: "YieldType",
    236: "Yield",
    336: "a TradingSessionID other than VENUE",
    389: "DiscretionOffsetValue",
    423: "PriceType",
    516: "OrderPercent",
    541: "MaturityDate",
    854: "QtyType",
}


def why_unsupported(message: Message, but_for: int = 0) -> str | None:
    for tag, value in sorted(pair for pair in message.pairs if pair[0] not in HARMLESS):
        neutral = _NEUTRAL_VALUES.get(tag)
        if tag != but_for and not (neutral and re.fullmatch(neutral, value)):
            return f"{_NAMES.get(tag, f'tag {tag}')} is not supported"
    return None
