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


def defaults(**limits):
    return file(TIN, defaults=Limits(**limits), ann="a")


@pytest.mark.parametrize("trader_id", [1, 2, 3], ids=["the file's", "the operator's", "a guest"])
@pytest.mark.parametrize("given", [7, 100, 50], ids=["other", "the default", "a later default"])
def test_a_limit_that_the_operator_gave_outlasts_every_change_of_the_defaults(trader_id, given):
    added = commands.AddAccount("bob", Limits(max_buy=100, cash=100), "b")
    machine = after(defaults(max_buy=100, cash=100), added, commands.Join())
    machine.apply(commands.SetLimits(trader_id, {"max_buy": given, "cash": given}), 0)
    for limit in (50, 900):
        machine = load_state(dump_state(machine))
        machine.apply(defaults(max_buy=limit, max_sell=limit, cash=limit), 0)
    trader = machine.exchange.traders[trader_id]
    assert trader.limits == Limits(max_buy=given, max_sell=900, cash=given)
    assert trader.wallet.cash == given


def test_an_accounts_own_table_overrules_the_operator_and_a_new_token_does_not():
    given = [defaults(), commands.SetLimits(1, {"max_buy": 7, "max_sell": 7})]
    rules = Rules((TIN,), accounts={"ann": Limits(max_buy=9)})
    edited = commands.LoadFile(rules, {"ann": "b"}, True)
    for between in ([], [commands.RemoveAccount("ann")]):
        account = after(*given, *between, edited).exchange.accounts["ann"]
        assert account.limits == Limits(max_buy=9, max_sell=7)


def test_earlier_rules_let_the_defaults_undo_the_operator():
    def old(max_buy):
        rules = Rules((TIN,), anonymous_limits=Limits(max_buy=max_buy), version=2)
        return commands.LoadFile(rules, {}, True)

    given = [
        old(5),
        commands.AddAccount("bob", Limits(5), "b"),
        commands.SetLimits(1, {"max_buy": 7}),
    ]
    assert after(*given, old(9)).exchange.accounts["bob"].limits.max_buy == 9
    assert after(*given, defaults(max_buy=9)).exchange.accounts["bob"].limits.max_buy == 7


def test_a_term_that_follows_another_in_the_file_leaves_the_operators_alone():
    changed = commands.SetInstrument(Instrument(1, "Tin", "SN", min_quantity=50))
    edited = file(Instrument(1, "Pewter", "PEWTER", lot=10, min_quantity=10))
    assert listed(file(Instrument(1, "Tin", "TIN")), changed, edited) == [
        Instrument(1, "Pewter", "SN", lot=10, min_quantity=50)
    ]


LEAD = Instrument(1, "Lead", "PB")
REUSES = [
    (commands.Delist(1), commands.SetInstrument(LEAD)),
    (file(ZINC), file(LEAD, ZINC)),
    (file(ZINC), commands.SetInstrument(LEAD)),
]


@pytest.mark.parametrize(("delisting", "reuse"), REUSES)
def test_an_id_goes_to_another_instrument_only_if_it_has_not_traded(delisting, reuse):
    machine = after(
        file(TIN, ZINC), commands.SetPhase([1], 2), commands.SetHalted(1, True), delisting
    )
    traded = load_state(dump_state(machine))
    machine.apply(reuse, 0)
    book = machine.exchange.books[1]
    assert (book.instrument, book.halted, book.phase) == (
        LEAD,
        False,
        machine.exchange.books[2].phase,
    )

    traded.exchange.books[1].trade_count = 1
    before = dump_state(traded)
    with pytest.raises(RefusedError, match="give Lead another id"):
        traded.apply(reuse, 0)
    assert dump_state(traded) == before
    traded.apply(commands.SetInstrument(TIN), 0)
    assert traded.exchange.books[1].halted
