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
    yield ["code", "name", "cause"]
    for code in sorted(CODES[field]):
        if not meaning_of(code):
            name, path = type(code).__name__, "protocol/tradehall_protocol/wire/meanings.py"
            raise ValueError(f"add the cause of {name}.{code.name} to {path}, and run `make docs`")
        yield [code.value, code.name, meaning_of(code)]
