"""The binary protocol's messages."""

from collections.abc import Iterator

from tradehall_protocol.wire.description import fields_of, layouts
from tradehall_protocol.wire.senders import sender_of


def table() -> Iterator[list[object]]:
    yield ["type", "name", "from", "fields after the type", "bytes"]
    for layout in layouts():
        kind = layout.kind
        fields = (
            f"text[{each.size}] {each.name}" if each.type == "text" else f"{each.type} {each.name}"
            for each in fields_of(layout)[1:]
        )
        yield [kind.TYPE, kind.__name__, sender_of(kind.TYPE), ", ".join(fields), layout.size]
