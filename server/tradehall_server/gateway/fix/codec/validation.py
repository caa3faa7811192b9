# mypyc: compile
"""Checks a message against its version's dictionary, which `layouts` puts in this form."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.dictionary import DESCRIPTIVE
from tradehall_server.gateway.fix.codec.formats import TEXT, is_well_formed, read_time_ms
from tradehall_server.gateway.fix.codec.message import END, MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.codec.reject_reasons import RejectError, RejectReason

MAX_CLOCK_SKEW_S: Final = 120


@final
class Field:
    """What a tag's value may be."""

    def __init__(
        self, form: i64, choices: frozenset[str] | None, is_list: bool, is_id: bool
    ) -> None:
        self._form: Final = form
        self._choices: Final = choices
        self._is_list: Final = is_list
        # Most choices are one character, and are found here without making a string.
        self._characters: Final = bytes(
            [chr(code) in choices for code in range(0x80)] if choices else []
        )
        self._is_id: Final = is_id

    def find_fault(self, message: Message, index: i64) -> RejectError | None:
        start, end = message.start_at(index), message.end_at(index)
        if start == end:
            return RejectError(RejectReason.EMPTY_VALUE, message.tag_at(index))
        if not is_well_formed(self._form, message.data, start, end):
            return RejectError(RejectReason.WRONG_FORMAT, message.tag_at(index))
        if self._choices is not None:
            first: i64 = message.data[start]
            if end - start == 1 and first < len(self._characters) and self._characters[first] != 0:
                return None
            if not self._is_among(self._choices, message.value_at(index)):
                return RejectError(RejectReason.WRONG_VALUE, message.tag_at(index))
        is_long = end - start > MAX_ID_LENGTH and len(message.value_at(index)) > MAX_ID_LENGTH
        if is_long and self._is_id:
            detail = f"it is over {MAX_ID_LENGTH} characters"
            return RejectError(RejectReason.WRONG_VALUE, message.tag_at(index), detail)
        return None

    def _is_among(self, choices: frozenset[str], value: str) -> bool:
        if value in choices:
            return True
        if self._is_list:
            return choices.issuperset(value.split(" "))
        # An int may have leading zeros.
        return self._form != TEXT and (value.lstrip("0") or "0") in choices


@final
class Member:
    """A field's place in a layout. `entry` is set if it counts a repeating group."""

    def __init__(self, tag: i64, field: Field, entry: "Layout | None") -> None:
        self.tag: Final = tag
        self.field: Final = field
        self.entry: Final = entry
        self.last_reading: i64 = -1  # of its layout, in which it was seen


@final
class Layout:
    def __init__(
        self, members: list[Member], required: list[Member], may_begin_anywhere: bool
    ) -> None:
        self.members: Final = members
        self.required: Final = required
        self.may_begin_anywhere: Final = may_begin_anywhere
        self.readings: i64 = 0
        self._by_tag: Final[list[Member | None]] = []
        self._entries: Final = [each.entry for each in members if each.entry is not None]
        for member in members:
            self._by_tag.extend([None] * (int(member.tag) + 1 - len(self._by_tag)))
            self._by_tag[member.tag] = member

    def member(self, tag: i64) -> Member | None:
        return self._by_tag[tag] if tag < len(self._by_tag) else None

    def member_at_any_depth(self, tag: i64) -> Member | None:
        found = self.member(tag)
        for entry in self._entries:
            found = found or entry.member_at_any_depth(tag)
        return found

    def has_seen(self, tag: i64) -> bool:
        """In its latest reading."""
        member = self.member(tag)
        return member is not None and member.last_reading == self.readings


@final
class Grammar:
    """One version's."""

    def __init__(
        self,
        known_tags: frozenset[int],
        types: frozenset[str],
        header: Layout,
        bodies: dict[str, Layout],
        trailer: Layout,
    ) -> None:
        self.tags: Final = known_tags
        self.types: Final = types
        self.header: Final = header
        self.bodies: Final = bodies
        self.trailer: Final = trailer


def checked(message: Message, grammar: Grammar, is_lenient: bool) -> Message:
    """The message, with its `error` if it has one."""
    if is_lenient:
        message = _tidied(message, grammar)
    try:
        _Reader(message, grammar).read_message()
    except RejectError as error:
        message.error = error.with_traceback(None)
    return message


def is_timely(message: Message, now_ms: i64) -> bool:
    index = message.index(tags.SENDING_TIME)
    skew_ms = read_time_ms(message.data, message.start_at(index), message.end_at(index)) - now_ms
    return -1000 * MAX_CLOCK_SKEW_S <= skew_ms <= 1000 * MAX_CLOCK_SKEW_S


def _tidied(message: Message, grammar: Grammar) -> Message:
    """With the header first, and without unknown tags or faults in fields that nothing reads."""
    body = grammar.bodies.get(message.kind, grammar.trailer)
    header: list[int] = []
    others: list[int] = []
    for index in range(message.field_count):
        tag = message.tag_at(index)
        if grammar.header.member_at_any_depth(tag) is not None:
            header.append(index)
        elif member := grammar.trailer.member(tag) or body.member_at_any_depth(tag):
            is_optional = tag in DESCRIPTIVE and member not in body.required
            if not (is_optional and member.field.find_fault(message, index)):
                others.append(index)
    return message.select(header + others)


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class _Reader:
    """Walks a message's fields in order, and raises RejectError at the first error."""

    def __init__(self, message: Message, grammar: Grammar) -> None:
        self._message: Final = message
        self._grammar: Final = grammar
        self._at: i64 = 0
        self._first_missing: i64 = END

    def read_message(self) -> None:
        message, grammar = self._message, self._grammar
        body = grammar.bodies.get(message.kind)
        if body is None and message.kind not in grammar.types:
            raise RejectError(RejectReason.INVALID_TYPE)
        self._read(grammar.header)
        if body is not None:
            self._read(body)
            self._read(grammar.trailer)
        else:
            # Any other type is refused whatever its body holds, but its header is acted on.
            while self._tag() != END and grammar.header.member(self._tag()) is None:
                self._at += 1
        if self._tag() != END:
            raise RejectError(self._why_stray(body), message.tag_as_written(self._at))
        if self._first_missing != END:
            raise RejectError(RejectReason.MISSING_TAG, self._first_missing)
        if message.kind == kinds.NEW_ORDER and not (
            tags.SYMBOL in message or tags.SECURITY_ID in message
        ):
            raise RejectError(RejectReason.MISSING_TAG, tags.SYMBOL)

    def _tag(self) -> i64:
        return self._message.tag_at(self._at)

    def _read(self, layout: Layout) -> None:
        """Take fields until one is not of this layout, or comes again."""
        layout.readings += 1
        while True:
            member = layout.member(self._tag())
            if member is None or member.last_reading == layout.readings:
                break
            fault = member.field.find_fault(self._message, self._at)
            if fault is not None:
                raise fault
            member.last_reading = layout.readings
            self._at += 1
            if member.entry is not None:
                self._read_group(
                    member.tag, int(self._message.value_at(self._at - 1)), member.entry
                )
        for required in layout.required:
            if required.last_reading != layout.readings and self._first_missing == END:
                self._first_missing = required.tag

    def _read_group(self, count_tag: i64, declared: int, entry: Layout) -> None:
        found = 0
        while self._tag() == entry.members[0].tag or (
            entry.may_begin_anywhere and found < declared and entry.member(self._tag()) is not None
        ):
            self._read(entry)
            found += 1
        if found < declared and entry.member(self._tag()) is not None:
            raise RejectError(RejectReason.MISPLACED_IN_GROUP, self._tag())
        if found != declared:
            raise RejectError(RejectReason.WRONG_COUNT, count_tag)

    def _why_stray(self, body: Layout | None) -> RejectReason:
        tag, header = self._tag(), self._grammar.header
        if tag not in self._grammar.tags:
            return RejectReason.INVALID_TAG
        if header.has_seen(tag):
            return RejectReason.REPEATED_TAG
        if body is None or header.member(tag) is not None:
            return RejectReason.MISPLACED_TAG
        if body.has_seen(tag) or self._grammar.trailer.has_seen(tag):
            return RejectReason.REPEATED_TAG
        if body.member(tag) is not None:
            return RejectReason.MISPLACED_TAG
        is_grouped = body.member_at_any_depth(tag) is not None
        return RejectReason.MISPLACED_IN_GROUP if is_grouped else RejectReason.FOREIGN_TAG
