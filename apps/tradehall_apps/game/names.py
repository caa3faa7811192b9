"""Players' names: which are allowed, which look alike, and the account that each one gets."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Container

from tradehall_server.errors import UserError

MAX_NAME_CHARACTERS = 24

# Controls, surrogates, private use, and the invisible characters that can reorder a line.
_UNSEEN_CATEGORIES = ("Cc", "Cs", "Co", "Cf")
_JOINERS = "\u200c\u200d"  # Persian, the scripts of India and emoji need these
_BLANK_LETTERS = "\u115f\u1160\u3164\uffa0\u2800"
# Marks that draw nothing: the grapheme joiner and the variation selectors.
_BLANK_MARKS = re.compile("[\u034f\u17b4\u17b5\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# The Cyrillic, Greek and other letters that pass for each Latin one, in either case.
_LOOKALIKES = {
    "a": "\u0430\u0410\u0391\u03b1\u0251",
    "b": "\u0412\u0392\u042c",
    "c": "\u0441\u0421",
    "d": "\u0501",
    "e": "\u0435\u0415\u0395",
    "g": "\u0261",
    "h": "\u04bb\u04ba\u041d\u0397",
    "i": "1\u0131\u0456\u0406\u04c0\u0399\u03b9",
    "j": "\u0458\u0408",
    "k": "\u043a\u041a\u039a\u03ba",
    "l": "\u04cf\u01c0",
    "m": "\u041c\u039c",
    "n": "\u039d",
    "o": "0\u043e\u041e\u039f\u03bf\u0585",
    "p": "\u0440\u0420\u03a1\u03c1",
    "q": "\u051b\u051a",
    "s": "\u0455\u0405",
    "t": "\u0422\u03a4",
    "u": "\u03c5\u057d",
    "v": "\u03bd\u0475",
    "w": "\u051d\u051c",
    "x": "\u0445\u0425\u03a7",
    "y": "\u0443\u0423\u04ae\u03a5",
    "z": "\u0396",
}
_TO_LATIN = {ord(each): latin for latin, alike in _LOOKALIKES.items() for each in alike}
# In most typefaces a capital I, a small l and a 1 are the same stroke. A small i and an L are not.
_TO_SHAPE = {
    code: latin.upper() if chr(code).isupper() else latin for code, latin in _TO_LATIN.items()
} | str.maketrans("I1\u0406\u04c0\u03990", "lllllO")


@functools.lru_cache(maxsize=2048)  # each join looks at every player's
def readings(name: str) -> frozenset[str]:
    """Names that share one of these could be taken for each other."""
    letters = _BLANK_MARKS.sub("", unicodedata.normalize("NFKD", name))
    kept = (
        each if unicodedata.category(each)[0] in "LMN" else " "
        for each in letters
        if each not in _JOINERS
    )
    words = " ".join("".join(kept).split())
    spelling, in_latin = words.casefold(), words.translate(_TO_LATIN).casefold()
    return frozenset([spelling, in_latin, f"shaped:{words.translate(_TO_SHAPE)}"])


def _bare(name: str) -> str:
    """With no case, accents, spacing, punctuation or lookalikes."""
    letters = unicodedata.normalize("NFKD", name).translate(_TO_LATIN).casefold()
    return "".join(filter(str.isalnum, letters)).replace("l", "i")


_RESERVED = {
    _bare(word)
    for word in (
        *("admin", "backstop", "bot", "bots", "host"),
        *("marketmaker", "operator", "teacher", "tradehall"),
    )
}


def one_line(text: str, what: str, most: int) -> str:
    """The text with single spaces. Raises UserError unless all of it can be seen."""
    line = " ".join(unicodedata.normalize("NFC", text).split())
    if not 0 < len(line) <= most:
        raise UserError(f"{what} must have 1 to {most} characters")
    for each in line:
        is_unseen = unicodedata.category(each) in _UNSEEN_CATEGORIES and each not in _JOINERS
        if is_unseen or each in _BLANK_LETTERS:
            raise UserError(f"{what} cannot have the invisible character U+{ord(each):04X}")
    return line


def read_name(text: str) -> str:
    name = one_line(text, "a name", MAX_NAME_CHARACTERS)
    if not _bare(name):
        raise UserError("a name needs a letter or a digit")
    for part in (name, *re.split(r"[\W_]+", name)):
        if _bare(re.sub(r"[\d\W_]+$", "", part)) in _RESERVED:
            raise UserError("that name could be taken for the host or a bot; pick another")
    return name


def account_for(name: str, taken: Container[str]) -> str:
    """The name itself, as far as an account's name allows."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub("[^A-Za-z0-9_-]+", "_", plain).strip("_-")[:MAX_NAME_CHARACTERS]
    # The operator's routes would take a number for a trader's id.
    stem = stem if re.search("[A-Za-z]", stem) else "player"
    numbered = (f"{stem}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([stem], numbered) if each not in taken)
