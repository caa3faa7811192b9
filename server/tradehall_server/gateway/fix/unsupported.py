"""Finds a field of a request that the venue can neither honour nor safely pass over.

FIX 4.4 allows hundreds of fields. Whichever is not listed here as harmless is refused, because to
ignore it might be to trade something else, or in another way, than the client asked for.
"""

import re

from tradehall_server.gateway.fix import dictionary
from tradehall_server.gateway.fix.message import Message

_USED = "1 11 18 37 38 40 41 44 54 55 59 530 790 146 262 263 264 265 266 267 269"
# These describe the client, its bookkeeping, or the instrument that Symbol has chosen.
_DESCRIPTIVE = """
    58 60 354 355 526 583 453 448 447 452 802 523 803 660 581 376 377 528 529 582 21 100
    70 75 229 427 589 590 591 635 775 480 481 494 513 15 140
    22 48 454 455 456 106 107 207 348 349 350 351 460 470 471 472 546 547
"""
_HARMLESS = frozenset(
    re.findall("[0-9]+", f"{dictionary.HEADER} {dictionary.TRAILER} {_USED} {_DESCRIPTIVE}")
)

# Values that ask for nothing but what the venue does anyway. Some engines fill in a zero for a
# number that they do not use, whereas a code of zero has a meaning: PutOrCall 0 is a put.
_ZERO, _ONE = r"[0.]+", r"0*1(\.0*)?"
_NUMBERS = f"{dictionary.FORMATS['decimal']} {dictionary.FORMATS['count']}".split()
_NEUTRAL_VALUES = dict.fromkeys(_NUMBERS, _ZERO) | {
    "63": "0",  # SettlType: regular
    "77": "O",  # PositionEffect: open
    "81": "0",  # ProcessCode: regular
    "114": "N",  # LocateReqd
    "121": "N",  # ForexReq
    "167": "CS|NONE",  # SecurityType: common stock, or none
    "228": f"{_ZERO}|{_ONE}",  # Factor
    "231": f"{_ZERO}|{_ONE}",  # ContractMultiplier
    "423": "0*2",  # PriceType: per unit
    "461": "E.*",  # CFICode: an equity
    "544": "1",  # CashMargin: cash
    "854": "0+",  # QtyType: units
}

# For the refusal's text. A rarer field goes by its number.
_NAMES = {
    "63": "SettlType",
    "65": "SymbolSfx",
    "77": "PositionEffect",
    "99": "StopPx",
    "110": "MinQty",
    "111": "MaxFloor",
    "126": "ExpireTime",
    "152": "CashOrderQty",
    "167": "SecurityType",
    "168": "EffectiveTime",
    "200": "MaturityMonthYear",
    "201": "PutOrCall",
    "202": "StrikePrice",
    "210": "MaxShow",
    "211": "PegOffsetValue",
    "235": "YieldType",
    "236": "Yield",
    "389": "DiscretionOffsetValue",
    "423": "PriceType",
    "432": "ExpireDate",
    "516": "OrderPercent",
    "541": "MaturityDate",
    "854": "QtyType",
}


def why_unsupported(message: Message) -> str | None:
    for tag in sorted(message.keys() - _HARMLESS, key=int):
        neutral = _NEUTRAL_VALUES.get(tag)
        for value in message.every(tag):
            if not (neutral and re.fullmatch(neutral, value)):
                return f"{_NAMES.get(tag, f'tag {tag}')} is not supported"
    return None
