"""What FIX 4.2 and 4.3 allow, in the notation of `dictionary`, which has the formats of all."""

from string import ascii_letters, digits

from tradehall_server.gateway.fix.codec import dictionary, kinds
from tradehall_server.gateway.fix.codec.dictionary import Dictionary, tags_up_to
from tradehall_server.gateway.fix.codec.versions import FIX_42, FIX_43, LAST_TAGS

_HEADER = """
    8! 9! 35! 49! 56! 115 128 90 91 34! 50 142 57 143 116 144 129 145 43 97 52! 122 212 213 347 369
    370
"""
_TERMS = """
    11! 1 63 64 21! 18 110 111 100 54! 114 60! 38 152 40! 44 99 15 376 377 59 168 432 126 427 12 13
    47 121 120 58 354 355 193 192 77 203 210 211 388 389
"""

_INSTRUMENT_42 = "55? 65 48 22 167 200 205 201 202 206 231 223 207 106 348 349 107 350 351"
_ORDER_42 = f"{_TERMS} 109 76 78[79 80] 386[336] {_INSTRUMENT_42} 204 439 440"

DICTIONARY_42 = Dictionary(
    tags=tags_up_to(LAST_TAGS[FIX_42], "101 220 221 222")
    - {tag for tag in range(224, 262) if tag != 231},
    types=frozenset(digits + ascii_letters) - set("IOUnopqrstuvwxyz"),
    header=_HEADER,
    bodies={
        # The Logon is that of 4.4, since engines commonly add Username and Password to this one.
        **dictionary.SESSION_BODIES,
        kinds.NEW_ORDER: f"{_ORDER_42} 81 140 23 117",
        kinds.CANCEL: f"41! 37 11! 66 1 109 76 {_INSTRUMENT_42} 54! 60! 38 152 376 377 58 354 355",
        kinds.REPLACE: f"{_ORDER_42} 37 41! 66",
        kinds.ORDER_STATUS: f"37 11! 109 1 76 {_INSTRUMENT_42} 54!",
        kinds.MARKET_DATA_REQUEST: f"262! 263! 264! 265 266 267![269!] 146![{_INSTRUMENT_42} 336]",
        kinds.SESSION_STATUS_REQUEST: "335! 336 338 339 263!",
        kinds.SECURITY_DEFINITION_REQUEST: f"""
            320! 321! {_INSTRUMENT_42} 15 58 354 355 336 146[311 312 309 305 310 313 314 315 316 317
            436 435 308 306 362 363 307 364 365 319 54 318]
        """,
    },
    choices=dictionary.CHOICES
    | {
        "18": "0 1 2 3 4 5 6 7 8 9 A B C D E F G I L M N O P R S T U V W",
        "22": "1 2 3 4 5 6 7 8 9",
        "40": "1 2 3 4 5 6 7 8 9 A B C D E F G H I P",
        "54": "1 2 3 4 5 6 7 8 9",
        "59": "0 1 2 3 4 5 6",
        "167": """
            ? BA CB CD CMO CORP CP CPP CS FHA FHL FN FOR FUT GN GOVT IET MF MIO MPO MPP MPT MUNI
            NONE OPT PS RP RVRP SL TD USTB WAR ZOO
        """,
        "269": "0 1 2 3 4 5 6 7 8 9",
    },
)

_PARTIES_43 = "453[448 447 452 523]"
_INSTRUMENT_43 = """
    55? 65 48 22 454[455 456] 460 461 167 200 541 224 225 239 226 227 228 255 543 470 471 472 240
    202 206 231 223 207 106 348 349 107 350 351
"""
_UNDERLYING_43 = """
    311 312 309 305 457[458 459] 462 463 310 313 542 315 241 242 243 244 245 246 256 595 592 593 594
    247 316 317 436 435 308 306 362 363 307 364 365
"""
_ORDER_43 = f"""
    {_TERMS} 526 583 {_PARTIES_43} 229 581 589 590 591 78[79 467 539[524 525 538 545] 80] 544 635
    386[336 625] {_INSTRUMENT_43} 465 516 468 469 423 218 220 221 222 235 236 479 497 528 529 582
    640 480 481 513 494 158 159 118
"""
_SECURITY_TYPES_AFTER_43 = """
    BUYSELL EUCD EUCORP EUCP EUSOV EUSUPRA FORWARD FUT OPT PFAND REPO SECLOAN SECPLEDGE SUPRA TBILL
    TNOTE YCD
"""


def _changed(tag: str, added: str, removed: str) -> str:
    """FIX 4.4's choices for a tag, as an older version has them."""
    return " ".join({*dictionary.CHOICES[tag].split(), *added.split()} - {*removed.split()})


DICTIONARY_43 = Dictionary(
    tags=tags_up_to(
        LAST_TAGS[FIX_43],
        "20 24 46 51 76 85 86 92 101 105 109 125 166 201 204 205 261 314 318 319 439 440 502 653",
    ),
    types=frozenset([*digits, *ascii_letters, *("A" + each for each in "ABCDEFGHI")]) - set("IOU"),
    header=f"{_HEADER} 627[628 629 630]",
    bodies={
        **dictionary.SESSION_BODIES,
        kinds.NEW_ORDER: f"{_ORDER_43} 81 140 232[233 234] 23 117",
        kinds.CANCEL: f"""
            41! 37 11! 526 583 66 586 1 581 {_PARTIES_43} {_INSTRUMENT_43} 54! 60! 38 152 516 468
            469 376 58 354 355
        """,
        kinds.REPLACE: f"{_ORDER_43} 37 41! 66 586",
        kinds.ORDER_STATUS: f"37 11! 526 583 {_PARTIES_43} 1 {_INSTRUMENT_43} 54!",
        kinds.MASS_CANCEL: f"""
            11! 526 530! 336 625 {_INSTRUMENT_43} {_UNDERLYING_43} 54 60! 58 354 355
        """,
        kinds.MASS_STATUS: f"""
            584! 585! {_PARTIES_43} 1 336 625 {_INSTRUMENT_43} {_UNDERLYING_43} 54
        """,
        kinds.MARKET_DATA_REQUEST: f"""
            262! 263! 264! 265 266 286 546 547 267![269!] 146![{_INSTRUMENT_43}] 386[336 625]
        """,
        kinds.SESSION_STATUS_REQUEST: "335! 336 625 338 339 263!",
        kinds.SECURITY_LIST_REQUEST: f"320! 559! {_INSTRUMENT_43} 15 58 354 355 336 625 263",
        kinds.TRADE_CAPTURE_REQUEST: f"""
            568! 569! 263 17 37 11 573 {_PARTIES_43} {_INSTRUMENT_43} 580[75? 60] 54 58 354 355 578
            579
        """,
    },
    choices=dictionary.CHOICES
    | {
        "18": "0 1 2 3 4 5 6 7 8 9 A B C D E F G H I J K L M N O P Q R S U V W X Y",
        "22": "1 2 3 4 5 6 7 8 9 A B C D E F G",
        "40": "1 2 3 4 5 6 7 8 9 A B C D E F G H I J K L M P",
        "54": "1 2 3 4 5 6 7 8 9 A B C",
        "63": "0 1 2 3 4 5 6 7 8 9 A",
        "167": _changed("167", "? DP POOL RP RVRP", _SECURITY_TYPES_AFTER_43),
        "233": """
            ABS CPP CPR CPY GEOG HEP ISSUE LOTVAR MAT MHP MPR PIECES PMAX PPC PPL PPM PPT PROD PSA
            SMM TRDVAR WAC WAL WALA WAM
        """,
        "235": _changed("235", "AVGLIFE LONGEST SHORTEST", ""),
        "269": "0 1 2 3 4 5 6 7 8 9 A",
        "447": "1 2 3 4 5 6 7 8 9 A B C D E F",
        "452": "1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20",
    },
)
