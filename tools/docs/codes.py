"""The codes of one field of the binary protocol, with their causes, or else those of the rest."""

from collections.abc import Iterator

from tradehall_protocol.wire.description import CODES, meaning_of
from tradehall_protocol.wire.meanings import MEANINGS


def table(field: str = "") -> Iterator[list[object]]:
    if not field:
        yield ["codes", "values"]
        for kind in (each for each in CODES.values() if each not in MEANINGS):
            yield [kind.__name__, ", ".join(f"{code.value} {code.name}" for code in kind)]
        return
    kind = CODES[field]
    if missing := [f"{kind.__name__}.{code.name}" for code in kind if not meaning_of(code)]:
        path = "protocol/tradehall_protocol/wire/meanings.py"
        raise ValueError(f"add the cause of {', '.join(missing)} to {path}, and run `make docs`")
    yield ["code", "name", "cause"]
    yield from ([code.value, code.name, meaning_of(code)] for code in sorted(kind))
