"""Makes a few long C functions of the many short ones that an ordinary order passes through.

Left alone, the compiler cannot tell which calls are common. `order_path.txt` lists those, a caller
and a callee on each line, and `make order-path` writes it. Each such call goes to a copy of its
callee that is always inlined, and the caller's other calls and its refusals are marked as rare. A
line that is out of date, or missing, costs speed and changes nothing else.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Final

CALLS_FILE: Final = Path(__file__).with_name("order_path.txt")
_HEADER: Final = Path(__file__).resolve().with_name("order_path.h")

# The long functions. Each is called from several places, or through a table of methods.
ENTRIES: Final = (
    "requests.apply_requests",
    "exchange.Exchange.enter",
    "exchange.Exchange.delete",
    "exchange.Exchange.replace",
    "matcher.Matcher._match",
    "bookkeeper.Bookkeeper._fill",
    "outbox.Outbox.respond",
    "outbox.Outbox.report",
    "stream.Stream.respond",
    "stream.Stream.report",
    "recorder.Recorder.entered",
    "recorder.Recorder.cancelled",
    "recorder.Recorder.changed",
    "recorder.Recorder.filled",
    "checks.DeskChecks.check_order",
    "exposure.Exposure.changed",
    "exposure.Exposure._update",
    "protocol.SessionLayer.receive_some",
    "framing.cut",
    "validation._Reader._read",
    "order_entry.OrderEntry._handle_once",
    "blotter.Blotter.report",
    "blotter.Blotter._order_for",
    "blotter.Blotter._send",
    "execution_reports.write_state",
    "sender.Sender.transmit",
    "orders.Orders._finish",
)

DEFINITION: Final = re.compile(r"^\w[\w ]* \*?(CPyDef_\w+)\(.*\)\s\{\n(?:.*\n)*?\}\n", re.MULTILINE)
_CALL: Final = re.compile(r"^(    [\w *]+ = )(CPyDef_\w+)\(", re.MULTILINE)
# The lookup of a reason for refusing, such as Reason.ZERO_PRICE.
_REFUSAL: Final = re.compile(
    r"^.*'Reason' \*/\n(?:.*\n){5}.*/\* '(?!NONE')[A-Z_]+' \*/", re.MULTILINE
)
_TEST_FOR_NONE: Final = re.compile(
    r"(    (\w+) = \(PyObject \*\)&_Py_NoneStruct;\n    \w+ = )(\w+) ([=!]=) \2;"
)


class Inliner:
    """For one part of the C, whose texts these are. It leaves calls to other parts as they are."""

    def __init__(self, texts: list[str], calls: list[str]) -> None:
        found = (each for text in texts for each in DEFINITION.finditer(text))
        self._definitions = {each[1]: each[0] for each in found}
        self.entries = {entry: name for entry in ENTRIES for name in self._c_names(entry)}
        self._callees: dict[str, set[str]] = defaultdict(set)
        for caller, callee in map(str.split, calls):
            for name in self._c_names(caller):
                self._callees[name].update(self._c_names(callee.removesuffix(".__init__")))
        for name in self._definitions:
            # mypyc calls this from a function of the class's name.
            if name.endswith("_____init__"):
                made = name.removesuffix("_____init__")
                module, _, kind = made.rpartition("___")
                self._callees[made] |= {name, f"{module}_____mypyc__{kind}_setup"}
        self._copies: dict[str, str] = {}  # each comes after those that it calls

    def take_entries(self, texts: dict[Path, str]) -> str:
        """Removes the entries from the texts, and returns the C that replaces them."""
        entries = ["OFTEN " + self._rewritten(name, (name,)) for name in self.entries.values()]
        for source, text in texts.items():
            texts[source] = DEFINITION.sub(
                lambda found: "" if found[1] in self.entries.values() else found[0], text
            )
        return "\n".join([f'#include "{_HEADER}"', *self._copies.values(), *entries])

    def _rewritten(self, name: str, callers: tuple[str, ...]) -> str:
        def rewrite(call: re.Match[str]) -> str:
            callee = call[2]
            if (
                callee in self.entries.values()
                or callee in callers
                or callee not in self._definitions
            ):
                return call[0]
            if callee not in self._callees[name]:
                return f"    SELDOM;\n{call[0]}"
            if callee not in self._copies:
                copy = self._rewritten(callee, (*callers, callee))
                self._copies[callee] = "INLINED " + copy.replace(callee, f"inlined_{callee}", 1)
            return f"{call[1]}inlined_{callee}("

        text = _TEST_FOR_NONE.sub(r"\1IS_NONE(\3) \4 true;", self._definitions[name])
        return _CALL.sub(rewrite, _REFUSAL.sub(r"    SELDOM;\n\g<0>", text))

    def _c_names(self, name: str) -> list[str]:
        """mypyc puts as much of the package before a module's name as makes it unique."""
        ending = "_" + name.replace(".", "___")
        return [each for each in self._definitions if each.endswith(ending)]
