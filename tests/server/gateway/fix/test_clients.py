"""What clients send as they come: other versions, the public samples, and the usual extras."""

import pytest

from tests.accounts import logon, token_of, write_venue
from tests.server.gateway.fix.client import Fix, cancel, limit, now, show
from tests.server.gateway.fix.dictionaries import VERSIONS
from tests.support import ServerProcess
from tests.wire import Wire, buy, sell
from tradehall_protocol import BracketOrder, ReplaceOrder, Side


@pytest.fixture(scope="module")
def lenient(tmp_path_factory):
    venue = write_venue(tmp_path_factory.mktemp("lenient"), ann="")
    with ServerProcess("--fix-port", 0, "--fix-lenient", "--venue", venue) as server:
        yield server


@pytest.mark.parametrize("version", ["FIX.4.0", "FIX.4.1", "FIXT.1.1"])
def test_another_version_is_told_which_we_speak(stranger, version):
    stranger.version = version
    assert stranger.log_on().show(8, 35, 58) == (
        f"8={version} 35=5 58=Incorrect BeginString: this venue speaks FIX.4.2, FIX.4.3, FIX.4.4"
    )
    assert stranger.until_closed() == []


def test_fix_42_has_its_own_dictionary_and_reports(stranger, wire, listing, account, bust):
    stranger.version, token = "FIX.4.2", token_of(account)
    assert stranger.log_on(more=f"|553={account}|95={len(token)}|96={token}")[35] == "A"
    order = limit("a", "buy", 2, 1, listing)
    assert show(stranger.ask("D", order), 371, 373) == ["371=21 373=1"]
    assert show(stranger.ask("q", "11=m"), 373) == ["373=11"]
    reports = stranger.ask("D", order + "|21=1")
    reports += stranger.ask("G", limit("b", "buy", 3, 1, listing) + "|21=1|41=a")
    trade_id = wire.ask(sell(1, 1, 10_000, listing))[-1].trade_id
    wire.ask(sell(2, 2, 10_000, listing))
    bust(trade_id)
    reports += stranger.ask("H", f"11=b|55={listing}|54=1")
    assert show(reports, 20, 150, 39, 32) == [
        *("20=0 150=0 39=0 32=0", "20=0 150=5 39=5 32=0", "20=0 150=1 39=1 32=1"),
        *("20=0 150=2 39=2 32=2", "20=1 150=4 39=4 32=1", "20=3 150=4 39=4 32=0"),
    ]


ON_CLOSE = "40=B|44=1"
NEW_VALUES = "40=2|44=1|59=7|48=x|22=J|453=1|448=me|447=I|452=24|802=2|523=a|803=1|523=b"


@pytest.mark.parametrize(
    ("version", "terms", "copy_version", "expected"),
    [
        ("FIX.4.2", ON_CLOSE, "FIX.4.2", "40=B"),
        ("FIX.4.2", ON_CLOSE, "FIX.4.4", "40=2 59=7"),
        ("FIX.4.3", "40=5|59=0", "FIX.4.4", "40=1 59=7"),
        ("FIX.4.4", NEW_VALUES, "FIX.4.2", "40=B 48=x"),
        ("FIX.4.4", NEW_VALUES, "FIX.4.3", "40=2 59=7 48=x 448=me 523=a"),
    ],
)
def test_a_drop_copy_gets_only_what_its_own_version_has(
    fix_server, account, listing, version, terms, copy_version, expected
):
    order = f"21=1|55={listing}|54=1|60={now()}|{terms}"
    with (
        Fix(fix_server, version=version) as fix,
        Fix(fix_server, version=copy_version, target="TRADEHALL-DROPCOPY") as copy,
    ):
        fix.log_on(account), copy.log_on(account)
        reports = fix.ask("D", f"11=a|38=2|{order}") + fix.ask("G", f"11=b|41=a|38=3|{order}")
        assert show(reports, 150) == ["150=0", "150=5"]
        assert show(copy.drain(), 40, 59, 48, 22, 448, 447, 452, 523) == [expected] * 2


@pytest.mark.parametrize("version", VERSIONS)
def test_a_security_type_that_the_version_lacks_gets_a_reject(stranger, listing, version):
    stranger.version = version
    stranger.log_on()
    order = limit("a", "buy", 1, 1, listing) + "|21=1|167="
    assert show(stranger.ask("D", order + "BOO"), 35, 371, 373) == ["35=3 371=167 373=5"]
    assert show(stranger.ask("D", order + "CORP"), 35, 150) == ["35=8 150=8"]


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_refusals_and_empty_answers_are_valid_too(stranger, version):
    stranger.version = version
    stranger.log_on()
    answers = stranger.ask("AF", "584=m|585=7") + stranger.ask("H", "11=unknown|55=1|54=1")
    answers += stranger.ask("q", f"11=q|530=7|55=1|60={now()}") + stranger.ask("g", "335=s|263=2")
    assert show(answers, 35, 532, 567) == ["35=8", "35=8", "35=r", "35=h"]


def test_a_drop_copy_has_all_the_fields_of_a_replace_and_a_bust(
    fix_server, account, wire, listing, bust
):
    with Fix(fix_server, target="TRADEHALL-DROPCOPY") as copy, Wire(fix_server.port) as own:
        copy.log_on(account), own.ask(logon(account))
        own.ask(buy(7, 3, 10_000, listing), ReplaceOrder(7, 4, 10_000))
        bust(wire.ask(sell(1, 1, 10_000, listing))[-1].trade_id)
        assert show(copy.drain(), 150, 41, 12, 13, 851) == [
            *("150=0", "150=5 41=7", "150=F 12=0.00 13=3 851=1", "150=H 12=0.00 13=3 851=1")
        ]


@pytest.mark.parametrize(
    ("version", "trigger", "expected"),
    [
        ("FIX.4.4", 0, ["150=0 40=2 636=N", "150=D 40=2 636=Y"]),
        ("FIX.4.3", 20_000, ["150=0 40=J 99=2.00 636=N", "150=D 40=J 99=2.00 636=N"]),
        ("FIX.4.2", 20_000, ["150=0 40=2 99=2.00", "150=D 40=2 99=2.00"]),
    ],
)
def test_a_drop_copy_follows_a_brackets_exit(
    fix_server, account, wire, listing, version, trigger, expected
):
    terms = {"profit_order_id": 8, "profit_price": 20_000, "take_profit_price": trigger}
    with (
        Fix(fix_server, version=version, target="TRADEHALL-DROPCOPY") as copy,
        Wire(fix_server.port) as own,
    ):
        copy.log_on(account), own.ask(logon(account))
        own.ask(BracketOrder(listing, 7, 3, 10_000, Side.BUY, has_profit_exit=1, **terms))
        wire.ask(sell(1, 3, 10_000, listing))
        assert (
            show([each for each in copy.drain() if each[11] == "8"], 150, 40, 99, 636) == expected
        )


def test_the_asyncfix_example_fills_only_where_the_port_is_lenient(lenient, fix):
    order = f"11=t|55=MYTICKER|1=ABS21233|40=1|54=1|60={now()}|44=199|38=3|660=12|21994=ExtraInfo"
    assert show(fix.ask("D", order), 35, 371) == ["35=3 371=660"]
    with Fix(lenient, "SELLER") as seller, Fix(lenient, "TCLIENT") as client:
        seller.log_on(), client.log_on()
        seller.ask("D", limit("s", "sell", 3, 100, "MYTICKER"))
        assert show(client.ask("D", order), 150, 55) == ["150=0 55=MYTICKER", "150=F 55=MYTICKER"]
        assert "MYTICKER" in dict.fromkeys(v for _, v in client.ask("x", "320=l|559=4")[0].pairs)


def test_the_quickfix_python_sample_rests_its_order(lenient):
    with Fix(lenient, "CLIENT", version="FIX.4.3") as client:
        client.log_on(more="|141=Y")
        order = limit("00001", "buy", 10000, 100, "MSFT") + "|21=3|59=0|58=NewOrderSingle"
        assert show(client.ask("D", order), 8, 150) == ["8=FIX.4.3 150=0"]


def test_a_lenient_port_passes_over_a_destination_and_a_stops_price(lenient):
    stop = f"55=1|54=1|40=3|99=5|44=5|100=XNYS|60={now()}"
    with Fix(lenient, "ROUTER") as client:
        client.log_on()
        reports = client.ask("D", f"11=a|38=1|{stop}") + client.ask("G", f"11=b|41=a|38=2|{stop}")
        assert show(reports, 150, 38, 44) == ["150=0 38=1", "150=5 38=2"]


def test_the_jspurefix_examples_log_on_with_placeholders(lenient):
    with Fix(lenient, "init-comp") as client:
        client.send("A", "57=fix|98=0|108=30|141=Y|553=js-client|554=pwd-client")
        assert client.receive().show(35, 50) == "35=A 50=fix"
        trades = f"568=all-trades|569=0|263=1|580=2|60={now()}|60={now(86400)}"
        assert show(client.ask("AD", trades), 35, 750) == ["35=AQ 750=0"]
        book = "262=1|263=1|264=0|267=2|269=0|269=1|146=1|55=EUR/USD|947=USD"
        assert show(client.ask("V", book), 35, 55) == ["35=W 55=EUR/USD"]
    with Fix(lenient) as client:
        assert client.log_on(more="|553=ann|554=wrong")[58] == "wrong name or token"


def test_an_instrument_has_three_names():
    with ServerProcess("--venue", "flowers", "--fix-port", 0) as server, Fix(server) as fix:
        fix.log_on()
        for name, echo in [("55=LAVNDR", "55=LAVNDR"), ("48=2|22=8", "55=Lavender 48=2")]:
            order = f"11={name[:2]}|{name}|54=5|38=10|40=2|44=1|60={now()}"
            assert show(fix.ask("D", order), 150, 55, 48, 54) == [f"150=0 {echo} 54=5"]
        book = fix.ask("V", "262=m|263=0|264=0|267=1|269=1|146=1|48=2|22=8")
        assert show(book, 55, 271) == ["55=Lavender 271=20"]


def test_a_replace_gives_one_term_and_reports_return_to_their_sender(fix, listing):
    sender = "50=desk|57=book|115=FUND"
    order = f"{sender}|{limit('a', 'buy', 5, 1, listing)}|453=1|448=me|447=D|452=11"
    reports = fix.ask("D", order)
    reports += fix.ask("G", cancel("b", "a", symbol=listing) + "|40=2|44=2")
    reports += fix.ask("G", cancel("c", "b", symbol=listing) + "|40=2|38=7")
    assert show(reports, 38, 44) == ["38=5 44=1.00", "38=5 44=2.00", "38=7 44=2.00"]
    assert set(show(reports, 57, 50, 128, 448)) == {"57=desk 50=book 128=FUND 448=me"}


def test_next_expected_msg_seq_num_is_honoured(fix_server, wire, listing, account):
    with Fix(fix_server) as fix:
        fix.log_on(account)
        fix.ask("D", limit("a", "buy", 1, 1, listing))
        fix.log_out()
    wire.ask(sell(1, 1, 10_000, listing))
    with Fix(fix_server, number=5) as fix:
        assert fix.log_on(account, "|789=5").show(34, 789) == "34=6 789=6"
        assert show(fix.drain(), 34, 43, 150, 36) == ["34=5 43=Y 150=F", "34=6 43=Y 36=7"]
        fix.log_out()
    with Fix(fix_server, number=8) as fix:
        assert "NextExpectedMsgSeqNum too high" in fix.log_on(account, "|789=99")[58]


def test_positions_and_trades_are_told_and_then_followed(fix, wire, listing, bust):
    wire.ask(buy(1, 9, 10_000, listing))
    fix.ask("D", limit("a", "sell", 2, 1, listing))
    answers = fix.ask("AN", f"710=p|724=0|263=1|1=me|581=1|715=20260101|60={now()}")
    answers += fix.ask("AD", "568=t|569=0|263=1")
    assert show(answers, 35, 705, 32, 11) == ["35=AO", "35=AP 705=2", "35=AQ", "35=AE 32=2 11=a"]
    bust(answers[-1][527])
    assert show(fix.drain(), 35, 487, 705) == ["35=8", "35=AE 487=1", "35=AP 705=0"]
    old = fix.ask("AD", "568=u|569=1|580=1|75=20200101")
    assert show(old, 748, 750) == ["748=0 750=1"]


def test_full_refreshes_follow_the_book(fix, wire, listing):
    fix.ask("V", f"262=m|263=1|264=0|265=0|267=1|269=0|146=1|55={listing}")
    for number in (1, 2):
        wire.ask(buy(number, 5, number * 10_000, listing))
        assert fix.receive().show(35, 268) == f"35=W 268={number}"


def test_a_drop_copy_hears_every_port_across_a_restart(tmp_path):
    flags = (
        "--fix-port",
        0,
        "--venue",
        write_venue(tmp_path, ann=""),
        "--data-dir",
        tmp_path / "d",
    )
    with (
        ServerProcess(*flags) as server,
        Fix(server, target="TRADEHALL-DROPCOPY") as copy,
        Fix(server) as fix,
        Wire(server.port) as wire,
    ):
        copy.log_on("ann"), fix.log_on("ann")
        wire.ask(logon("ann"))
        own = fix.ask("D", limit("a", "buy", 5, 1))
        wire.ask(buy(7, 3, 20_000))
        reports = copy.ask("F", cancel("b", "a"))
        assert show(reports, 150, 11, 44, 58) == [
            *("150=0 11=a 44=1.00", "150=0 11=7 44=2.00", "58=a drop copy is read-only")
        ]
        assert reports[0][17] == own[0][17]
    with ServerProcess(*flags) as server, Wire(server.port) as wire:
        wire.ask(sell(1, 4, 10_000))
        with Fix(server, target="TRADEHALL-DROPCOPY") as copy:
            copy.log_on("ann", "|141=Y")
            assert show(copy.drain(), 11, 39, 32) == ["11=7 39=2 32=3", "11=a 39=1 32=1"]
