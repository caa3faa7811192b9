"""An incoming message, checked against the dictionary."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum

from tradehall_server.gateway.fix import dictionary, tags

# These are stored or sent back, so each has a bound.
MAX_ID_LENGTH = 64
_ID_TAGS = (
    *(tags.SENDER_COMP_ID, tags.ACCOUNT, tags.SYMBOL, tags.MD_REQ_ID),
    *(tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORD_STATUS_REQ_ID),
)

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


class RejectReason(Enum):
    """A SessionRejectReason, with its name in the standard."""

    INVALID_TAG = 0, "Invalid tag number"
    MISSING_TAG = 1, "Required tag missing"
    FOREIGN_TAG = 2, "Tag not defined for this message type"
    EMPTY_VALUE = 4, "Tag specified without a value"
    WRONG_VALUE = 5, "Value is incorrect (out of range) for this tag"
    WRONG_FORMAT = 6, "Incorrect data format for value"
    WRONG_COMP_ID = 9, "CompID problem"
    WRONG_TIME = 10, "SendingTime accuracy problem"
    INVALID_TYPE = 11, "Invalid MsgType"
    REPEATED_TAG = 13, "Tag appears more than once"
    MISPLACED_TAG = 14, "Tag specified out of required order"
    MISPLACED_IN_GROUP = 15, "Repeating group fields out of order"
    WRONG_COUNT = 16, "Incorrect NumInGroup count for repeating group"


class RejectError(Exception):
    """The message gets a session-level Reject."""

    def __init__(self, reason: RejectReason, tag: str | None = None, detail: str = "") -> None:
        self.code, name = reason.value
        self.tag = tag
        self.text = f"{name}: {detail}" if detail else name
        super().__init__(f"{self.text} (tag {tag})" if tag else self.text)


class Message(dict[str, str]):
    """Values by tag. Unless it has an `error`, each is well formed and the required are there."""

    def __init__(self, pairs: list[tuple[str, str]]) -> None:
        super().__init__(pairs)
        self.kind = pairs[2][1]
        self._pairs = pairs
        self.error: RejectError | None = None
        try:
            _Reader(pairs).read_message(self.kind)
        except RejectError as error:
            self.error = error.with_traceback(None)

    @property
    def number(self) -> int | None:
        text = self.get(tags.MSG_SEQ_NUM, "")
        return int(text) if _FORMATS[tags.MSG_SEQ_NUM](text) else None

    def flag(self, tag: str) -> bool:
        return self.get(tag) == "Y"

    def every(self, tag: str) -> list[str]:
        """A tag's value in each entry of its repeating group."""
        return [value for other, value in self._pairs if other == tag]

    def size(self) -> int:
        return sum(len(tag) + len(value) + 2 for tag, value in self._pairs)


@dataclass(slots=True)
class _Layout:
    # Each tag, with the layout of an entry if it counts a repeating group.
    members: dict[str, "_Layout | None"] = field(default_factory=dict)
    required: list[str] = field(default_factory=list)

    def holds_in_group(self, tag: str) -> bool:
        entries = filter(None, self.members.values())
        return any(tag in entry.members or entry.holds_in_group(tag) for entry in entries)


class _Reader:
    """Walks a message's fields in order, and raises RejectError at the first error."""

    def __init__(self, pairs: list[tuple[str, str]]) -> None:
        self._pairs = [*pairs, ("", "")]
        self._at = 0
        self._missing: list[str] = []

    def read_message(self, kind: str) -> None:
        if kind not in dictionary.DEFINED_TYPES:
            raise RejectError(RejectReason.INVALID_TYPE)
        seen = self._read(_HEADER)
        if body := _BODIES.get(kind):
            seen |= self._read(body) | self._read(_TRAILER)
        else:
            # Any other type is refused whatever its body holds, but its header is acted on.
            body = _Layout()
            while (tag := self._pairs[self._at][0]) and tag not in _HEADER.members:
                self._at += 1
        if stray := self._pairs[self._at][0]:
            raise RejectError(_why_stray(stray, body, seen), stray)
        if self._missing:
            raise RejectError(RejectReason.MISSING_TAG, self._missing[0])

    def _read(self, layout: _Layout) -> set[str]:
        """Take fields until one is not of this layout, or comes again."""
        seen: set[str] = set()
        members = layout.members
        while True:
            tag, value = self._pairs[self._at]
            if tag not in members or tag in seen:
                break
            _check_value(tag, value)
            seen.add(tag)
            self._at += 1
            if entry := members[tag]:
                self._read_group(tag, int(value), entry)
        self._missing += [tag for tag in layout.required if tag not in seen]
        return seen

    def _read_group(self, count_tag: str, declared: int, entry: _Layout) -> None:
        first = next(iter(entry.members))
        found = 0
        while (tag := self._pairs[self._at][0]) == first:
            self._read(entry)
            found += 1
        if tag in entry.members and found < declared:
            raise RejectError(RejectReason.MISPLACED_IN_GROUP, tag)
        if found != declared:
            raise RejectError(RejectReason.WRONG_COUNT, count_tag)


def _check_value(tag: str, value: str) -> None:
    if not value:
        raise RejectError(RejectReason.EMPTY_VALUE, tag)
    if tag in _FORMATS and not _FORMATS[tag](value):
        raise RejectError(RejectReason.WRONG_FORMAT, tag)
    if tag in _CHOICES and not _CHOICES[tag](value):
        raise RejectError(RejectReason.WRONG_VALUE, tag)
    if len(value) > MAX_ID_LENGTH and tag in _ID_TAGS:
        raise RejectError(RejectReason.WRONG_VALUE, tag, f"it is over {MAX_ID_LENGTH} characters")


def _why_stray(tag: str, body: _Layout, seen: set[str]) -> RejectReason:
    if tag not in dictionary.DEFINED_TAGS:
        return RejectReason.INVALID_TAG
    if tag in seen:
        return RejectReason.REPEATED_TAG
    if tag in _HEADER.members or tag in body.members:
        return RejectReason.MISPLACED_TAG
    return RejectReason.MISPLACED_IN_GROUP if body.holds_in_group(tag) else RejectReason.FOREIGN_TAG


def _compile(text: str) -> _Layout:
    return _compile_tokens(re.finditer(r"([0-9]+)(!?)(\[?)|]", text))


def _compile_tokens(tokens: Iterator[re.Match[str]]) -> _Layout:
    layout = _Layout()
    for token in tokens:
        tag, is_required, opens_group = token.groups()
        if tag is None:
            break
        layout.members[tag] = _compile_tokens(tokens) if opens_group else None
        if is_required:
            layout.required.append(tag)
    return layout


def _one_of(tag: str, choices: str) -> _Check:
    choice = f"({'|'.join(map(re.escape, choices.split()))})"
    if tag in dictionary.LISTS:
        return re.compile(f"{choice}( {choice})*").fullmatch
    # An int may have leading zeros.
    return re.compile(f"0*{choice}" if tag in _FORMATS else choice).fullmatch


_HEADER = _compile(dictionary.HEADER)
_TRAILER = _compile(dictionary.TRAILER)
_BODIES = {kind: _compile(text) for kind, text in dictionary.BODIES.items()}
_FORMATS: dict[str, _Check] = {
    tag: re.compile(_PATTERNS[name]).fullmatch
    for name, listed in dictionary.FORMATS.items()
    for tag in listed.split()
}
_CHOICES = {
    tag: _one_of(tag, choices)
    for listed, choices in dictionary.CHOICES.items()
    for tag in listed.split()
}
