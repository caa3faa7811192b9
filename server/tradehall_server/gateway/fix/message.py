"""An incoming message, checked against the dictionary."""

from enum import Enum

from tradehall_server.gateway.fix import dictionary, kinds, tags
from tradehall_server.gateway.fix.layouts import FORMATS, GRAMMARS, Grammar, Layout
from tradehall_server.gateway.fix.versions import FIX_44

# These are stored or sent back, so each has a bound.
MAX_ID_LENGTH = 64
_ID_TAGS = frozenset(
    [
        *(tags.SENDER_COMP_ID, tags.ACCOUNT, tags.SYMBOL, tags.SECURITY_ID, tags.MD_REQ_ID),
        *(tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORD_STATUS_REQ_ID, tags.MASS_STATUS_REQ_ID),
        *(tags.SECURITY_REQ_ID, tags.TRAD_SES_REQ_ID, tags.POS_REQ_ID, tags.TRADE_REQUEST_ID),
    ]
)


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

    def __init__(self, pairs: list[tuple[str, str]], is_lenient: bool = False) -> None:
        self.kind = pairs[2][1]
        # The session layer refuses any other version.
        grammar = GRAMMARS.get(pairs[0][1]) or GRAMMARS[FIX_44]
        self.pairs = _tidied(pairs, self.kind, grammar) if is_lenient else pairs
        super().__init__(self.pairs)
        self.error: RejectError | None = None
        try:
            _Reader(self.pairs, grammar).read_message(self.kind)
            if self.kind == kinds.NEW_ORDER and not (
                tags.SYMBOL in self or tags.SECURITY_ID in self
            ):
                raise RejectError(RejectReason.MISSING_TAG, tags.SYMBOL)
        except RejectError as error:
            self.error = error.with_traceback(None)

    @property
    def number(self) -> int | None:
        text = self.get(tags.MSG_SEQ_NUM, "")
        return int(text) if FORMATS[tags.MSG_SEQ_NUM](text) else None

    def flag(self, tag: str) -> bool:
        return self.get(tag) == "Y"

    def every(self, tag: str) -> list[str]:
        """A tag's value in each entry of its repeating group."""
        return [value for other, value in self.pairs if other == tag]

    def entries(self, count_tag: str, *wanted: str) -> list[dict[str, str]]:
        """Some fields of each entry of a group. The first, if present, begins an entry."""
        entries: list[dict[str, str]] = []
        is_in_group = False
        for tag, value in self.pairs:
            is_in_group = is_in_group or tag == count_tag
            if is_in_group and tag in wanted:
                if not entries or tag in entries[-1] or tag == wanted[0]:
                    entries.append({})
                entries[-1][tag] = value
        return entries

    def size(self) -> int:
        return sum(len(tag) + len(value) + 2 for tag, value in self.pairs)


def _tidied(pairs: list[tuple[str, str]], kind: str, grammar: Grammar) -> list[tuple[str, str]]:
    """With the header first, and without unknown tags or faults in fields that nothing reads."""
    body = grammar.bodies.get(kind) or Layout()
    header, others = [], []
    for tag, value in pairs:
        if grammar.header.holds(tag):
            header.append((tag, value))
        elif body.holds(tag) or grammar.trailer.holds(tag):
            is_optional = tag in dictionary.DESCRIPTIVE and tag not in body.required
            if not (is_optional and _find_fault(tag, value, grammar)):
                others.append((tag, value))
    return header + others


class _Reader:
    """Walks a message's fields in order, and raises RejectError at the first error."""

    def __init__(self, pairs: list[tuple[str, str]], grammar: Grammar) -> None:
        self._grammar = grammar
        self._pairs = [*pairs, ("", "")]
        self._at = 0
        self._missing: list[str] = []

    def read_message(self, kind: str) -> None:
        grammar = self._grammar
        if kind not in grammar.types:
            raise RejectError(RejectReason.INVALID_TYPE)
        seen = self._read(grammar.header)
        if body := grammar.bodies.get(kind):
            seen |= self._read(body) | self._read(grammar.trailer)
        else:
            # Any other type is refused whatever its body holds, but its header is acted on.
            body = Layout()
            while (tag := self._pairs[self._at][0]) and tag not in grammar.header.members:
                self._at += 1
        if stray := self._pairs[self._at][0]:
            raise RejectError(_why_stray(stray, body, seen, grammar), stray)
        if self._missing:
            raise RejectError(RejectReason.MISSING_TAG, self._missing[0])

    def _read(self, layout: Layout) -> set[str]:
        """Take fields until one is not of this layout, or comes again."""
        seen: set[str] = set()
        members = layout.members
        while True:
            tag, value = self._pairs[self._at]
            if tag not in members or tag in seen:
                break
            if fault := _find_fault(tag, value, self._grammar):
                raise fault
            seen.add(tag)
            self._at += 1
            if entry := members[tag]:
                self._read_group(tag, int(value), entry)
        self._missing += [tag for tag in layout.required if tag not in seen]
        return seen

    def _read_group(self, count_tag: str, declared: int, entry: Layout) -> None:
        first = next(iter(entry.members))
        found = 0
        while (tag := self._pairs[self._at][0]) == first or (
            entry.may_begin_anywhere and found < declared and tag in entry.members
        ):
            self._read(entry)
            found += 1
        if tag in entry.members and found < declared:
            raise RejectError(RejectReason.MISPLACED_IN_GROUP, tag)
        if found != declared:
            raise RejectError(RejectReason.WRONG_COUNT, count_tag)


def _find_fault(tag: str, value: str, grammar: Grammar) -> RejectError | None:
    if not value:
        return RejectError(RejectReason.EMPTY_VALUE, tag)
    if tag in FORMATS and not FORMATS[tag](value):
        return RejectError(RejectReason.WRONG_FORMAT, tag)
    if tag in grammar.choices and not grammar.choices[tag](value):
        return RejectError(RejectReason.WRONG_VALUE, tag)
    if len(value) > MAX_ID_LENGTH and tag in _ID_TAGS:
        return RejectError(RejectReason.WRONG_VALUE, tag, f"it is over {MAX_ID_LENGTH} characters")
    return None


def _why_stray(tag: str, body: Layout, seen: set[str], grammar: Grammar) -> RejectReason:
    if tag not in grammar.tags:
        return RejectReason.INVALID_TAG
    if tag in seen:
        return RejectReason.REPEATED_TAG
    if tag in grammar.header.members or tag in body.members:
        return RejectReason.MISPLACED_TAG
    return RejectReason.MISPLACED_IN_GROUP if tag in body.grouped else RejectReason.FOREIGN_TAG
