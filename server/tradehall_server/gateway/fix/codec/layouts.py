"""The dictionaries, in the form in which a message is checked against them."""

import functools
import re
from collections.abc import Callable, Iterator

from tradehall_server.gateway.fix.codec import dictionary, formats, tags
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.older_dictionaries import DICTIONARY_42, DICTIONARY_43
from tradehall_server.gateway.fix.codec.validation import Field, Grammar, Layout, Member
from tradehall_server.gateway.fix.codec.versions import FIX_42, FIX_43, FIX_44

# These are stored or sent back, so each has a bound.
_ID_TAGS = frozenset(
    [
        *(tags.SENDER_COMP_ID, tags.ACCOUNT, tags.SYMBOL, tags.SECURITY_ID, tags.MD_REQ_ID),
        *(tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORD_STATUS_REQ_ID, tags.MASS_STATUS_REQ_ID),
        *(tags.SECURITY_REQ_ID, tags.TRAD_SES_REQ_ID, tags.POS_REQ_ID, tags.TRADE_REQUEST_ID),
    ]
)
_FORMS = {
    tag: form for form, listed in dictionary.FORMATS.items() for tag in dictionary.tags_in(listed)
}


def grammar_of(message: Message) -> Grammar:
    """The session layer refuses any other version than these."""
    return GRAMMARS.get(message.value_at(0)) or GRAMMARS[FIX_44]


def _build(source: dictionary.Dictionary) -> Grammar:
    choices = {
        tag: frozenset(values.split())
        for listed, values in source.choices.items()
        for tag in dictionary.tags_in(listed)
    }

    @functools.cache
    def field_of(tag: int) -> Field:
        form = _FORMS.get(tag, formats.TEXT)
        return Field(form, choices.get(tag), tag in dictionary.LISTS, tag in _ID_TAGS)

    def layout_of(text: str) -> Layout:
        return _read_layout(re.finditer(r"([0-9]+)([!?]?)(\[?)|]", text), field_of)

    bodies = {kind: layout_of(text) for kind, text in source.bodies.items()}
    header, trailer = layout_of(source.header), layout_of(dictionary.TRAILER)
    return Grammar(source.tags, source.types, header, bodies, trailer)


def _read_layout(tokens: Iterator[re.Match[str]], field_of: Callable[[int], Field]) -> Layout:
    members, required, may_begin_anywhere = [], [], False
    for token in tokens:
        tag, mark, opens_group = token.groups()
        if tag is None:
            break
        entry = _read_layout(tokens, field_of) if opens_group else None
        members.append(Member(int(tag), field_of(int(tag)), entry))
        if mark == "!":
            required.append(members[-1])
        may_begin_anywhere = may_begin_anywhere or mark == "?"
    return Layout(members, required, may_begin_anywhere)


GRAMMARS = {
    FIX_42: _build(DICTIONARY_42),
    FIX_43: _build(DICTIONARY_43),
    FIX_44: _build(dictionary.DICTIONARY_44),
}
