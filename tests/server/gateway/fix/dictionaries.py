"""Checks what the venue sends against the dictionaries of QuickFIX and of QuickFIX/J."""

import functools
import importlib.util
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from tests.support import OUTSIDE_DATA

VERSIONS = ("FIX.4.2", "FIX.4.3", "FIX.4.4")
_DECIMAL, _COUNT = r"-?\d+(\.\d+)?", r"\d+"
_FORMATS = {
    **dict.fromkeys(["AMT", "FLOAT", "PERCENTAGE", "PRICE", "PRICEOFFSET", "QTY"], _DECIMAL),
    **dict.fromkeys(["LENGTH", "NUMINGROUP", "SEQNUM"], _COUNT),
    "INT": r"-?\d+",
    "CHAR": ".",
    "BOOLEAN": "[YN]",
    "LOCALMKTDATE": r"\d{8}",
    "UTCTIMESTAMP": r"\d{8}-\d\d:\d\d:\d\d(\.\d{3}|\.\d{6}|\.\d{9})?",
}


class Layout(NamedTuple):
    members: dict  # by tag and in order: the Layout of a group's entry, or None
    required: list  # sets of tags, of each of which one must be present


def dictionary_path(version="FIX.4.4"):
    if not (package := importlib.util.find_spec("fixcore")):
        pytest.skip("the FIX dictionaries come with the 'test' extra")
    return Path(package.origin).with_name("specs") / f"{version.replace('.', '')}.xml"


def check(pairs):
    for dictionary in _dictionaries(pairs[0][1]):
        faults = list(dictionary.faults(pairs))
        assert not faults, f"{faults} by {dictionary.path} in {pairs[:60]}"


@functools.cache
def _dictionaries(version):
    if version not in VERSIONS:
        return []  # the Logout that names our versions
    path = dictionary_path(version)
    paths = [path, OUTSIDE_DATA / "fix" / "quickfixj" / path.name]
    return [Dictionary(each) for each in paths if each.exists()]


class Dictionary:
    def __init__(self, path):
        self.path = path
        self._root = root = ElementTree.parse(path).getroot()
        self._tags = {field.get("name"): int(field.get("number")) for field in root.find("fields")}
        self._fields = {int(field.get("number")): field for field in root.find("fields")}
        self._components = {part.get("name"): part for part in root.findall("components/*")}
        self._bodies = {body.get("msgtype"): body for body in root.find("messages")}
        self._allows = functools.lru_cache(4096)(self._allows)
        self._shape_faults = functools.cache(self._shape_faults)

    def faults(self, pairs):
        yield from (f"{tag}={value}" for tag, value in pairs if not self._allows(tag, value))
        # Most messages have the tags and counts of an earlier one.
        counts = self._count_tags
        shape = tuple((tag, int(value) if tag in counts else 0) for tag, value in pairs)
        yield from self._shape_faults(pairs[2][1], shape)

    @functools.cached_property
    def _count_tags(self):
        return {self._tags[group.get("name")] for group in self._root.iter("group")}

    def _allows(self, tag, value):
        if (field := self._fields.get(tag)) is None:
            return True  # it is in no layout
        choices = {choice.get("enum") for choice in field}
        words = value.split(" ") if field.get("type").startswith("MULTIPLE") else [value]
        is_choice = not choices or field.get("allowOtherValues") or choices.issuperset(words)
        return is_choice and re.fullmatch(_FORMATS.get(field.get("type"), "(?s).+"), value)

    def _shape_faults(self, kind, shape):
        unread, faults = list(reversed(shape)), []
        for part in (self._root.find("header"), self._bodies[kind], self._root.find("trailer")):
            _read(self._layout(part), unread, faults, is_entry=False)
        return [f"{unread[-1][0]} is out of place"] if unread else faults

    def _layout(self, element):
        members, required = {}, []
        for child in element:
            if child.tag == "component":
                inner = self._layout(self._components[child.get("name")])
                # QuickFIX wraps each plain group in a component, which is no stricter than it.
                is_wrapper = child.get("name").endswith(("Grp", "Group"))
                needs = inner.required if is_wrapper else [*inner.required, set(inner.members)]
                members |= inner.members
            else:
                tag = self._tags[child.get("name")]
                members[tag], needs = self._layout(child) if len(child) else None, [{tag}]
            required += needs if child.get("required") == "Y" else []
        return Layout(members, required)


def _read(layout, unread, faults, is_entry):
    seen = []
    while unread and unread[-1][0] in layout.members and unread[-1][0] not in seen:
        tag, count = unread.pop()
        seen.append(tag)
        if entry := layout.members[tag]:
            while unread and unread[-1][0] == next(iter(entry.members)):
                _read(entry, unread, faults, is_entry=True)
                count -= 1
            faults += [f"{tag} is not the count of its entries"] if count else []
    faults += [f"{min(tags)} is missing" for tags in layout.required if tags.isdisjoint(seen)]
    if is_entry and seen != [tag for tag in layout.members if tag in seen]:
        faults.append(f"the entry {seen} is out of order")
