"""A state machine's state as bytes, and back. Equal states give equal bytes.

The bytes are sections, each led by its u64 size: a JSON outline of everything small, the orders,
the trades, from version 3 the trailing stops' past and the orders' records, the chunks of each
account's stream, and the value of each note.

Each version only adds to the one before. What an older snapshot lacks must be loaded as the value
that replaying its commands gives, so that `journal verify` finds the two equal.
"""

import hashlib
import io
import json
import struct
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from tradehall_protocol import Phase
from tradehall_server.core.admin import control
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.money.ledger import OutsideTrade
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.core.traders.trader import Position, Trader
from tradehall_server.core.traders.wallet import Wallet
from tradehall_server.engine.state import tables
from tradehall_server.engine.state.desk_state import load_desk, outline_desk
from tradehall_server.engine.state.record_tables import pack_records, unpack_records
from tradehall_server.engine.state_machine import StateMachine

STATE_VERSION = 3
_SIZE = struct.Struct("<Q")
_BOOK_FIELDS = (
    *("listed", "halted", "last_price", "trade_count", "volume"),
    *("phase", "needs_uncross", "first_trade_id"),
)
_TRADER_FIELDS = ("blocked", "rate_window", "rate_count", "has_left", "reset_after_trade_id")


def dump_state(machine: StateMachine) -> bytes:
    """No book may be busy, since a job that is half done has no stored form."""
    assert machine.exchange.jobs.busy_books == 0
    return _encode(machine)


def _encode(machine: StateMachine) -> bytes:
    exchange = machine.exchange
    outline = {
        "version": STATE_VERSION,
        "rules": asdict(exchange.rules),
        "directory": machine.directory.to_plain(),
        "last_trader_id": exchange.last_trader_id,
        "last_exchange_id": exchange.last_exchange_id,
        "last_trade_id": exchange.matcher.trades.last_id,
        "books": [_outline_book(book) for book in exchange.books.values()],
        "phase": exchange.listings.phase,
        "spare_books": list(exchange.listings.spare),
        "pending_cancels": [_outline_cancels(*each) for each in exchange.cancels.by_trader.items()],
        "traders": [_outline_trader(machine, trader) for trader in exchange.traders.values()],
        "last_command_ns": machine.last_command_ns,
        "has_real_clock": machine.has_real_clock,
        "cut_off": machine.cut_off,
        "fees_collected": exchange.matcher.ledger.fees_collected,
        "is_money_fine": exchange.matcher.ledger.is_fine,
        "asset_fees": sorted(
            each for each in exchange.matcher.ledger.asset_fees.items() if each[1]
        ),
        "outside_trades": list(exchange.matcher.ledger.outside_trades),
        "recording": machine.recording.to_plain(),
        "desk": outline_desk(exchange),
        "notes": list(machine.notes),
    }
    orders = _joined(tables.pack_orders(exchange))
    sections = [json.dumps(outline).encode(), orders, tables.pack_trades(exchange)]
    sections += [tables.pack_trails(exchange), _joined(pack_records(exchange))]
    for stream in machine.streams.values():
        sections += [*stream.chunks, stream.last_chunk.getvalue()]
    sections += machine.notes.values()
    return b"".join(part for section in sections for part in (_SIZE.pack(len(section)), section))


def _joined(pieces: Iterator[bytes]) -> bytes:
    whole = io.BytesIO()
    for piece in pieces:
        whole.write(piece)  # a loop in Python, which gives the lease's thread its turns
    return whole.getvalue()


def load_state(state: bytes) -> StateMachine:
    sections = _sections(state)
    outline = json.loads(next(sections))
    if outline["version"] > STATE_VERSION:
        raise ValueError(f"it is of version {outline['version']}, and needs a newer Tradehall")
    machine = StateMachine()
    exchange = machine.exchange
    exchange.last_trader_id = outline["last_trader_id"]
    exchange.last_exchange_id = outline["last_exchange_id"]
    exchange.matcher.trades.last_id = outline["last_trade_id"]
    exchange.matcher.ledger.is_fine = outline.get("is_money_fine", False)
    control.adopt_rules(exchange, Rules.from_plain(outline["rules"]))
    machine.directory.restore(outline.get("directory"))
    for plain in outline["books"]:
        book = Book(Instrument.from_plain(plain["instrument"]))
        _set_fields(book, _BOOK_FIELDS, plain)
        exchange.matcher.volatility_calls.set_end(book, plain.get("call_ends_ns", 0))
        exchange.books[book.listing_id] = book
        exchange.listings.note_scale(book)
    orders, trades = next(sections), next(sections)
    trails, records = (next(sections), next(sections)) if outline["version"] >= 3 else (b"", b"")
    for plain in outline["traders"]:
        _load_trader(machine, plain, sections)
    tables.unpack_orders(exchange, orders)
    tables.unpack_trades(exchange, trades, with_money=outline["version"] >= 2)
    tables.unpack_trails(exchange, trails)
    unpack_records(exchange, records)
    _load_money(exchange, outline)
    if "desk" in outline:
        load_desk(exchange, outline["desk"])
    exchange.listings.phase = outline.get("phase", Phase.CONTINUOUS.value)
    for listing_id in outline.get("spare_books", ()):
        exchange.listings.spare[listing_id] = exchange.books[listing_id]
    for plain in outline.get("pending_cancels", ()):
        _load_cancels(exchange, plain)
    _set_fields(machine, ("last_command_ns", "has_real_clock", "cut_off"), outline)
    if "recording" in outline:
        machine.recording.restore(outline["recording"])
    machine.notes.update(zip(outline["notes"], sections, strict=True))
    return machine


def last_command_time(state: bytes) -> int:
    """0 if the snapshot does not say."""
    return int(json.loads(next(_sections(state))).get("last_command_ns", 0))


def state_hash(machine: StateMachine) -> str:
    return hashlib.sha256(_encode(machine)).hexdigest()[:32]


def _outline_book(book: Book) -> dict[str, Any]:
    fields = {name: getattr(book, name) for name in _BOOK_FIELDS}
    return {"instrument": asdict(book.instrument), "call_ends_ns": book.call_ends_ns, **fields}


def _outline_trader(machine: StateMachine, trader: Trader) -> dict[str, Any]:
    outline = {
        "id": trader.trader_id,
        "name": trader.name,
        "limits": asdict(trader.limits),
        "nets": [(listing_id, position.net) for listing_id, position in trader.positions.items()],
        "amounts": [(each.cost, each.paid, each.fees) for each in trader.positions.values()],
        "wallet": trader.wallet and (trader.wallet.cash, trader.wallet.first_trade_id),
        "balances": sorted(
            (name, each.cash) for name, each in trader.balances.items() if each.cash
        ),
        **{name: getattr(trader, name) for name in _TRADER_FIELDS},
    }
    if stream := machine.streams.get(trader.trader_id):
        outline["stream"] = {
            "session_id": stream.session_id,
            "session_start": stream.session_start,
            "requests_done": stream.requests_done,
            "frames": stream.frame_count,
            "chunks": len(stream.chunks),
        }
    return outline


def _load_trader(machine: StateMachine, plain: dict[str, Any], sections: Iterator[bytes]) -> None:
    exchange = machine.exchange
    trader = Trader(plain["id"], plain["name"], Limits(**plain["limits"]))
    exchange.traders[trader.trader_id] = trader
    _set_fields(trader, _TRADER_FIELDS, plain)
    for listing_id, net in plain["nets"]:
        position = Position(trader, exchange.books[listing_id])
        position.net = net
        exchange.listings.hold(position)
    if "stream" in plain:
        exchange.accounts[trader.name] = trader
        stream, kept = machine.open_stream(trader), plain["stream"]
        stream.session_id = kept["session_id"]
        stream.session_start = kept["session_start"]
        stream.requests_done = kept["requests_done"]
        stream.frame_count = kept["frames"]
        stream.chunks.extend([next(sections) for _ in range(kept["chunks"])])
        stream.last_chunk.write(next(sections))


def _load_money(exchange: Exchange, outline: dict[str, Any]) -> None:
    """After the orders, whose claims a new wallet counts."""
    ledger = exchange.matcher.ledger
    ledger.fees_collected = outline.get("fees_collected", 0)
    ledger.asset_fees.update(outline.get("asset_fees", ()))
    ledger.outside_trades.extend(OutsideTrade(*each) for each in outline.get("outside_trades", ()))
    for plain in outline["traders"]:
        trader = exchange.traders[plain["id"]]
        for position, amounts in zip(
            trader.positions.values(), plain.get("amounts", ()), strict=False
        ):
            position.cost, position.paid, position.fees = amounts
        for asset, money in plain.get("balances", ()):
            trader.wallet_of(asset).cash = money
        wallet = plain.get("wallet")
        exchange.matcher.cash.set_wallet(trader, Wallet(*wallet) if wallet else None)


def _outline_cancels(trader: Trader, bulks: list[BulkCancel]) -> dict[str, Any]:
    cursor = trader.orders.cursor
    return {
        "trader_id": trader.trader_id,
        "cursor": cursor and cursor.order_id,
        "bulks": [
            (each.reason, each.listings and sorted(each.listings), each.side, each.day_orders_only)
            for each in bulks
        ],
    }


def _load_cancels(exchange: Exchange, plain: dict[str, Any]) -> None:
    trader = exchange.traders[plain["trader_id"]]
    bulks = [
        BulkCancel(reason, listings and frozenset(listings), side, day_orders_only)
        for reason, listings, side, day_orders_only in plain["bulks"]
    ]
    exchange.cancels.enqueue(trader, bulks)
    trader.orders.cursor = None if plain["cursor"] is None else trader.orders.get(plain["cursor"])


def _set_fields(record: object, names: tuple[str, ...], plain: dict[str, Any]) -> None:
    """One that an older snapshot lacks keeps the value that a new record has."""
    for name in names:
        if name in plain:
            setattr(record, name, plain[name])


def _sections(state: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(state):
        start = end + _SIZE.size
        end = start + _SIZE.unpack_from(state, end)[0]
        yield state[start:end]
