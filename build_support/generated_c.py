"""Joins mypyc's C into a few parts, and adjusts it on the way.

Each adjustment finds its place by a name that mypyc chose. One that finds nothing stops the build,
since it would otherwise be lost without a sign. docs/reference/performance.md gives their worth.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Final, NamedTuple

from build_support.inlining import CALLS_FILE, DEFINITION, ENTRIES, Inliner

# The parts are compiled side by side, and functions are inlined only within a part. A file goes to
# the first part that matches its name, and mypyc's own runtime goes with the core. Each function
# carries code for errors that makes it look larger than it is, hence the higher limits.
CORE: Final = "tradehall_protocol|tradehall_server___(core|engine)"
PARTS: Final = {
    CORE: [
        "-finline-limit=400",
        "--param=inline-unit-growth=300",
        "--param=builtin-expect-probability=99",  # a request passes hundreds of tests for errors
    ],
    "tradehall_(server|apps)": ["-finline-limit=200"],
    "tradehall_client": ["-finline-limit=200"],
}

REWRITES: Final = {
    # Half of the generated C is seldom run: what a module does as it is imported, and the wrappers
    # through which interpreted code calls. Optimizing those only lengthens an install.
    r"^(?=char CPyDef_\w+___top_level__\(.*\{$)": '__attribute__((cold, optimize("O0"))) ',
    r"^(?=PyObject \*CPyPy_\w+\(.*\{$)": "__attribute__((cold)) ",
    # An exception, such as a cancellation, is passed to what a coroutine awaits by
    # throw(type, value, traceback). Python 3.12 and later warn of that, and want throw(value).
    r"\(_m, type, value, traceback, NULL\)": "(_m, value, NULL)",
}

# What leads only to one of these is an error's path, and is moved out of the way of the rest.
# PyErr_Occurred must not be among them: gcc 12 then takes whole loops for such paths.
ERROR_FUNCTIONS: Final = ("CPy_AddTraceback", "CPy_TypeErrorTraceback", "CPy_AttributeError")

# Small functions of the core's part that the others call for each byte or field. With copies of
# their own, they can inline them.
COPIED_TO_EACH_PART: Final = (
    r"CPyList_[GS]etItem(Int64)?(Borrow)?",
    r"CPyStr_Size_size_t",
    r"CPyDef_wire___digits____?write_\w+",
)

_REFERENCES_HEADER: Final = Path(__file__).resolve().with_name("references.h")
_INSTANCE: Final = re.compile(
    r"(?:___\w+Object \*\)|CPY_GET_METHOD\w*\(|CPyDef_\w+___[A-Z]\w*___\w+\()(cpy_r_\w+)"
)
_COUNT: Final = re.compile(r"CPy_(INCREF|DECREF)\((cpy_r_\w+)\)")


class Part(NamedTuple):
    source: Path
    flags: list[str]


class NoMatchError(Exception):
    def __init__(self, pattern: str) -> None:
        cause = "mypyc has changed, or a module has moved: update build_support/generated_c.py"
        super().__init__(f"nothing in the generated C matches {pattern}; {cause}")


def join_into_parts(sources: list[Path], folder: Path) -> list[Part]:
    """Rewrites the sources in place, and writes to the folder a file that includes each part's."""
    texts = {source: source.read_text(encoding="utf-8") for source in sources}
    for pattern in [*REWRITES, *(rf"\b{name}\(" for name in ERROR_FUNCTIONS)]:
        if not any(re.search(pattern, text, re.MULTILINE) for text in texts.values()):
            raise NoMatchError(pattern)
    texts = {source: DEFINITION.sub(_spare_tests_for_none, text) for source, text in texts.items()}
    copies = [found for name in COPIED_TO_EACH_PART for found in _definitions(name, texts.values())]
    endings = _take_entries(texts, [copy[0] for copy in copies])
    for source, text in texts.items():
        for pattern, replacement in REWRITES.items():
            text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
        source.write_text(text, encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    return [
        _write_part(
            folder / f"part_{number}.c",
            name,
            sources,
            [] if name == CORE else copies,
            endings[name],
        )
        for number, name in enumerate(PARTS)
    ]


def _spare_tests_for_none(function: re.Match[str]) -> str:
    """A variable whose fields or methods are used is never None. A wrong guess costs only time."""
    instances = set(_INSTANCE.findall(function[0]))
    return _COUNT.sub(
        lambda count: f"INSTANCE_{count[1]}({count[2]})" if count[2] in instances else count[0],
        function[0],
    )


def _take_entries(texts: dict[Path, str], copies: list[str]) -> dict[str, str]:
    """Removes the long functions from the texts, and returns the C that replaces them, by part."""
    calls, missing, endings = CALLS_FILE.read_text("utf-8").splitlines(), set(ENTRIES), {}
    for part in PARTS:
        own = {source: text for source, text in texts.items() if _part_of(source) == part}
        inliner = Inliner([*own.values(), *copies], calls)
        endings[part] = inliner.take_entries(own) if inliner.entries else ""
        missing -= inliner.entries.keys()
        texts |= own
    if missing:
        raise NoMatchError(min(missing))
    return endings


def _definitions(name: str, texts: Iterable[str]) -> list[re.Match[str]]:
    definition = re.compile(rf"^(?P<head>\w+ \*?{name}\(.*) {{\n(?:.*\n)*?}}\n", re.MULTILINE)
    if found := [each for text in texts for each in definition.finditer(text)]:
        return found
    raise NoMatchError(name)


def _write_part(
    path: Path, name: str, sources: list[Path], copies: list[re.Match[str]], ending: str
) -> Part:
    own = [source for source in sources if _part_of(source) == name]
    if not any(re.match(f"__native_({name})", source.name) for source in own):
        raise NoMatchError(name)
    lines = [
        f'#include "{_REFERENCES_HEADER}"',
        # A function is static if its first declaration says so, and mypyc's come next.
        *(f"static inline {copy['head']};" for copy in copies),
        "#include <CPy.h>",
        *(f"__typeof__({each}) {each} __attribute__((cold));" for each in ERROR_FUNCTIONS),
        *(f'#include "{source.resolve()}"' for source in own),
        *(copy[0] for copy in copies),
        ending,
    ]
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")
    return Part(path, PARTS[name])


def _part_of(source: Path) -> str:
    return next((name for name in PARTS if re.match(f"__native_({name})", source.name)), CORE)
