# mypyc: compile
"""A message that has its number, before it is put in an envelope."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_server.gateway.fix.store.packing import PageReader, PageWriter


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Outgoing:
    def __init__(self, number: int, kind: str, sent_ms: i64, body: bytes) -> None:
        self.number: Final = number
        self.kind: Final = kind
        self.sent_ms: Final = sent_ms
        self.body: Final = body

    def write(self, out: PageWriter, key: int) -> None:
        out.number(key)
        out.text(self.kind)
        out.count(u64(self.sent_ms))
        out.body(self.body)


def read_outgoing(row: PageReader, base: int) -> Outgoing:
    """Its number is its key less `base`."""
    return Outgoing(row.number() - base, row.text(), row.number(), row.body())
