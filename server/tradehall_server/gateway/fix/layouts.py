"""The dictionaries, in the form in which a message is checked against them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from tradehall_server.gateway.fix import dictionary
from tradehall_server.gateway.fix.older_dictionaries import DICTIONARY_42, DICTIONARY_43
from tradehall_server.gateway.fix.versions import FIX_42, FIX_43, FIX_44

_DATE = "(?!0000)[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
_PATTERNS = {
    "int": "-?[0-9]{1,18}",
    "count": "[0-9]{1,18}",
    "decimal": r"-?([0-9]+(\.[0-9]*)?|\.[0-9]+)",
    "char": "[!-~]",
    "flag": "[YN]",
    "date": _DATE,
    "timestamp": _DATE + r"-([01][0-9]|2[0-3]):[0-5][0-9]:([0-5][0-9]|60)(\.[0-9]{1,12})?",
}
_Check = Callable[[str], object]


@dataclass(slots=True)
class Layout:
    # Each tag, with the layout of an entry if it counts a repeating group.
    members: dict[str, "Layout | None"] = field(default_factory=dict)
    required: list[str] = field(default_factory=list)
    grouped: set[str] = field(default_factory=set)  # the tags in its groups, at any depth
    may_begin_anywhere: bool = False

    def holds(self, tag: str) -> bool:
        return tag in self.members or tag in self.grouped


class Grammar:
    """One version's."""

    def __init__(self, source: dictionary.Dictionary) -> None:
        self.tags = source.tags
        self.types = source.types
        self.header = _compile(source.header)
        self.trailer = _compile(dictionary.TRAILER)
        self.bodies = {kind: _compile(text) for kind, text in source.bodies.items()}
        self.choices = {
            tag: _one_of(tag, choices)
            for listed, choices in source.choices.items()
            for tag in listed.split()
        }


def _compile(text: str) -> Layout:
    return _compile_tokens(re.finditer(r"([0-9]+)([!?]?)(\[?)|]", text))


def _compile_tokens(tokens: Iterator[re.Match[str]]) -> Layout:
    layout = Layout()
    for token in tokens:
        tag, mark, opens_group = token.groups()
        if tag is None:
            break
        layout.members[tag] = entry = _compile_tokens(tokens) if opens_group else None
        if entry:
            layout.grouped.update(entry.members, entry.grouped)
        if mark == "!":
            layout.required.append(tag)
        elif mark == "?":
            layout.may_begin_anywhere = True
    return layout


def _one_of(tag: str, choices: str) -> _Check:
    choice = f"({'|'.join(map(re.escape, choices.split()))})"
    if tag in dictionary.LISTS:
        return re.compile(f"{choice}( {choice})*").fullmatch
    # An int may have leading zeros.
    return re.compile(f"0*{choice}" if tag in FORMATS else choice).fullmatch


FORMATS: dict[str, _Check] = {
    tag: re.compile(_PATTERNS[name]).fullmatch
    for name, listed in dictionary.FORMATS.items()
    for tag in listed.split()
}
GRAMMARS = {
    FIX_42: Grammar(DICTIONARY_42),
    FIX_43: Grammar(DICTIONARY_43),
    FIX_44: Grammar(dictionary.DICTIONARY_44),
}
