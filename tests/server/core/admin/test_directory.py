"""Which wins, the venue file or the operator."""

import pytest

from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.engine.state_machine import StateMachine

TIN, ZINC = Instrument(1, "Tin", "SN"), Instrument(2, "Zinc", "ZN")


def file(*instruments, defaults=None, **tokens):
    limits = defaults or Limits()
    rules = Rules(
        instruments or None, anonymous_limits=limits, accounts=dict.fromkeys(tokens, limits)
    )
    return commands.LoadFile(rules, tokens, True)


def after(*changes):
    """Each step goes through a snapshot, and each file is first read as a start does."""
    machine = StateMachine()
    for change in changes:
        if isinstance(change, commands.LoadFile):
            machine.apply(commands.Start(change.rules), 0)
        machine.apply(change, 0)
        machine = load_state(dump_state(machine))
    return machine


def listed(*changes):
    return [book.instrument for book in after(*changes).exchange.books.values() if book.listed]


def test_a_token_stands_until_the_file_changes_that_token():
    rotated = [file(TIN, ann="a"), commands.SetToken("ann", "b")]
    assert after(*rotated, file(TIN, ZINC, ann="a")).directory.token_hashes == {"ann": "b"}
    assert after(*rotated, file(TIN, ann="c")).directory.token_hashes == {"ann": "c"}
    assert after(*rotated, file(TIN)).directory.token_hashes == {}


def test_a_removed_account_returns_only_with_a_new_token_or_a_new_table():
    removed = [file(TIN, ann="a"), commands.RemoveAccount("ann")]
    tighter = file(TIN, defaults=Limits(max_buy=5), ann="a")
    assert after(*removed, tighter).directory.token_hashes == {}
    assert after(*removed, file(TIN, ann="b")).directory.token_hashes == {"ann": "b"}
    assert after(*removed, file(TIN), file(TIN, ann="a")).directory.token_hashes == {"ann": "a"}


def test_an_added_account_follows_the_files_defaults_but_keeps_its_own_limits():
    added = commands.AddAccount("bob", Limits(max_buy=7), "b")
    machine = after(file(TIN), added, file(TIN, defaults=Limits(max_buy=5, max_sell=5)))
    assert machine.exchange.accounts["bob"].limits == Limits(max_buy=7, max_sell=5)
    assert machine.directory.token_hashes == {"bob": "b"}


def test_each_term_of_an_instrument_is_that_of_its_latest_change():
    changed = [file(TIN), commands.SetInstrument(Instrument(1, "Tin", "SN", tick=5, lot=10))]
    edited = file(Instrument(1, "Tin", "SN", tick=2))
    assert listed(*changed, edited) == [Instrument(1, "Tin", "SN", tick=2, lot=10)]
    assert listed(*changed, file(ZINC)) == [ZINC]
    assert listed(file(TIN), commands.SetInstrument(ZINC), file(TIN)) == [TIN, ZINC]
    assert listed(file(TIN, ZINC), commands.Delist(1), file(TIN, ZINC)) == [ZINC]
    assert listed(file(TIN), commands.Delist(1), file(ZINC), file(TIN)) == [TIN]


def test_where_any_listing_trades_the_operator_can_describe_or_delist_one():
    changes = [
        file(),
        commands.SetInstrument(TIN),
        commands.SetInstrument(ZINC),
        commands.Delist(2),
    ]
    exchange = after(*changes, file()).exchange
    books = [exchange.listings.find(listing_id) for listing_id in (1, 2, 3)]
    assert [book and book.instrument.name for book in books] == ["Tin", None, "3"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (file(TIN, Instrument(3, "ZINC", "Z")), "two instruments would have the name Zinc"),
        (commands.SetInstrument(Instrument(3, "Lead", "SN")), "the symbol SN"),
        (commands.SetInstrument(Instrument(3, "A", "A", lot=9, max_quantity=8)), "no quantity"),
        (commands.Delist(9), "no listing 9"),
        (commands.SetToken("eve", "e"), "no account eve"),
        (commands.AddAccount("ann", Limits(), "b"), "ann already"),
    ],
)
def test_a_contradiction_changes_nothing(change, cause):
    machine = after(file(TIN, ann="a"), commands.SetInstrument(ZINC))
    before = dump_state(machine)
    with pytest.raises(RefusedError, match=cause):
        machine.apply(change, 0)
    assert dump_state(machine) == before
