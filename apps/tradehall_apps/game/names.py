"""Players' names: which are allowed, which look alike, and the account that each one gets."""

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
# Marks in this range are the vowels of Asian scripts. Elsewhere they only decorate a letter.
_VOWEL_SIGNS = range(0x900, 0x1100)
# The Cyrillic, Greek and other letters that pass for each Latin one, in either case.
_LOOKALIKES = {
    "a": "\u0430\u0410\u0391\u03b1\u0251",
    "b": "\u0412\u0392\u042c",
    "c": "\u0441\u0421",
    "d": "\u0501",
    "e": "\u0435\u0415\u0395",
    "g": "\u0261",
    "h": "\u04bb\u04ba\u041d\u0397",
    "j": "\u0458\u0408",
    "k": "\u043a\u041a\u039a\u03ba",
    "l": "iI1\u0131\u0456\u0406\u04c0\u04cf\u0399\u03b9\u01c0",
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


def likeness(name: str) -> str:
    """The same for names that differ only in case, accents, spacing, punctuation or lookalikes."""
    letters = unicodedata.normalize("NFKD", name).translate(_TO_LATIN).casefold()
    return "".join(each for each in letters if each.isalnum() or ord(each) in _VOWEL_SIGNS)


_RESERVED = {
    likeness(word)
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
    if not likeness(name):
        raise UserError("a name needs a letter or a digit")
    for part in (name, *re.split(r"[\W_]+", name)):
        if likeness(re.sub(r"[\d\W_]+$", "", part)) in _RESERVED:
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
