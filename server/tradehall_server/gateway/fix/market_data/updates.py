"""The entries of an incremental refresh, encoded once for all who want the same."""

from tradehall_protocol import Scale
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import Fields, join, to_bytes
from tradehall_server.gateway.fix.market_data.snapshots import (
    IMBALANCE,
    INDICATIVE_PRICE,
    NEW,
    TRADE,
    Entry,
)

ENTRY_WORK = 4
MAX_TRADES_IN_REFRESH = 100
_THEORETICAL = "5"  # OpenCloseSettlFlag
_MORE_BUYERS, _MORE_SELLERS = "P", "Q"  # TradeCondition
_EMPTY_SYMBOL = b"\x01%d=\x01" % tags.SYMBOL


class Update:
    def __init__(self, entries: list[Entry], scale: Scale) -> None:
        self.entries = entries
        self._scale = scale
        self._work = 0
        self._bodies: dict[frozenset[str], bytes] = {}
        self._summary: tuple[set[str], list[Entry]] | None = None

    def body(self, entry_types: frozenset[str], symbol: bytes) -> bytes:
        """Empty if it has no entry of these types."""
        if (body := self._bodies.get(entry_types)) is None:
            written = [
                _written(each, self._scale) for each in self.entries if each.kind in entry_types
            ]
            text = join([(tags.NO_MD_ENTRIES, len(written))]) + "".join(written) if written else ""
            body = self._bodies[entry_types] = to_bytes(text)
            self._work += ENTRY_WORK * len(self.entries)
        return body.replace(_EMPTY_SYMBOL, b"\x01%d=%b\x01" % (tags.SYMBOL, symbol))

    def summary(self) -> tuple[set[str], list[Entry]]:
        """For full refreshes: the types of its entries, and its latest trades."""
        if self._summary is None:
            trades = [each for each in self.entries if (each.kind, each.action) == (TRADE, NEW)]
            self._summary = {each.kind for each in self.entries}, trades[-MAX_TRADES_IN_REFRESH:]
        return self._summary

    def take_work(self) -> int:
        """That of encoding, since the last call."""
        work, self._work = self._work, 0
        return work


def figures(entry: Entry, scale: Scale) -> Fields:
    quantity, side = entry.quantity, None
    if entry.kind == IMBALANCE and quantity:
        quantity, side = abs(quantity), _MORE_BUYERS if quantity > 0 else _MORE_SELLERS
    return [
        (tags.MD_ENTRY_PX, scale.format_price(entry.price)),
        (tags.MD_ENTRY_SIZE, None if quantity is None else scale.json_quantity(quantity)),
        (tags.TRADE_CONDITION, side),
        (tags.OPEN_CLOSE_SETTL_FLAG, _THEORETICAL if entry.kind == INDICATIVE_PRICE else None),
        (tags.NUMBER_OF_ORDERS, entry.orders),
    ]


def _written(entry: Entry, scale: Scale) -> str:
    head: Fields = [
        (tags.MD_UPDATE_ACTION, entry.action),
        (tags.MD_ENTRY_TYPE, entry.kind),
        (tags.MD_ENTRY_ID, entry.trade_id),
        (tags.SYMBOL, ""),
    ]
    return join([*head, *figures(entry, scale)])
