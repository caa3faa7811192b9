"""A real QuickFIX initiator, configured from the manual, checks all that the venue sends."""

import pytest

from tests.accounts import write_venue
from tests.server.gateway.fix.client import cancel, limit, now, show
from tests.server.gateway.fix.dictionaries import VERSIONS
from tests.server.gateway.fix.quickfix import ANONYMOUS, KEEPS_NUMBERS, as_alice, initiator
from tests.support import ServerProcess, wait_until
from tests.wire import Wire, brief, sell


def test_an_account_trades_is_cut_off_and_gets_its_missed_fill(quickfix_program, tmp_path):
    settings = as_alice()
    flags = ("--venue", write_venue(tmp_path, alice=""), "--data-dir", tmp_path / "data")
    with ServerProcess("--fix-port", 0, *flags) as server, Wire(server.port) as wire:
        wire.ask(sell(1, 4, 550_000))
        with initiator(quickfix_program, tmp_path, server, settings) as fix:
            reports = fix.ask("D", limit("a", "buy", 10, 55), count=2)
            assert brief(wire.ask()) == ["FILL #1 4@550000"]
            reports += fix.ask("G", limit("b", "buy", 12, 54) + "|41=a")
            reports += fix.ask("D", limit("c", "sell", 1, 99))
            reports += fix.ask("F", cancel("d", "c", side=2))
            fix.settle()
        wait_until(lambda: server.events("disconnected"))
        wire.ask(sell(2, 8, 540_000))
        with initiator(quickfix_program, tmp_path, server, settings) as fix:
            reports += fix.receive(1)
            fix.process.stdin.close()
            fix.wait_for("in", "5")
    assert show(reports, 150, 39, 11, 41, 14, 151, 6, 43) == [
        "150=0 39=0 11=a 14=0 151=10 6=0",
        "150=F 39=1 11=a 14=4 151=6 6=55.00",
        "150=5 39=1 11=b 41=a 14=4 151=8 6=55.00",
        "150=0 39=0 11=c 14=0 151=1 6=0",
        "150=4 39=4 11=d 41=c 14=0 151=0 6=0",
        "150=F 39=2 11=b 14=12 151=0 6=54.33333333 43=Y",
    ]


def wait_for_everyone_to_leave(server, but=0):
    wait_until(lambda: len(server.events("connected")) - len(server.events("disconnected")) == but)


@pytest.mark.parametrize(
    "next_attempts",
    [
        [as_alice("wrong"), as_alice()],
        [as_alice().replace("Username=alice", "Username=alcie"), as_alice()],
        [as_alice().replace("ResetOnLogon=N", "ResetOnLogon=Y")],
    ],
    ids=["wrong password", "wrong name", "reset"],
)
def test_a_missed_fill_arrives_however_the_client_logs_on(
    quickfix_program, tmp_path, next_attempts
):
    *refused, accepted = next_attempts
    venue = write_venue(tmp_path, alice="")
    with ServerProcess("--fix-port", 0, "--venue", venue) as server, Wire(server.port) as wire:
        with initiator(quickfix_program, tmp_path, server, as_alice()) as fix:
            fix.ask("D", limit("a", "buy", 10, 1))
            fix.settle()
        wait_for_everyone_to_leave(server, but=1)
        wire.ask(sell(1, 4, 1))
        for settings in refused:
            with initiator(quickfix_program, tmp_path, server, settings, logs_on=False) as fix:
                wait_until(lambda: server.events("fault"))
                wait_for_everyone_to_leave(server, but=1)
        with initiator(quickfix_program, tmp_path, server, accepted, logs_on=False) as fix:
            reports = fix.receive(1) + fix.ask("H", "11=a|55=1|54=1")
    assert show(reports, 150, 14) == ["150=F 14=4", "150=I 14=4"]


def test_a_wrong_password_at_the_very_first_logon_does_no_lasting_harm(quickfix_program, tmp_path):
    with ServerProcess("--fix-port", 0, "--venue", write_venue(tmp_path, alice="")) as server:
        with initiator(quickfix_program, tmp_path, server, as_alice("wrong"), logs_on=False) as fix:
            assert fix.wait_for("in", "5")[58] == "wrong name or token"
            wait_for_everyone_to_leave(server)
        with initiator(quickfix_program, tmp_path, server, as_alice()) as fix:
            fix.wait_for("out", "4")
            assert show(fix.ask("D", limit("a", "buy", 1, 1)), 150) == ["150=0"]


def test_an_anonymous_client_keeps_its_numbers_and_is_told_when_they_are_gone(
    quickfix_program, tmp_path
):
    with ServerProcess("--fix-port", 0) as server:
        with initiator(quickfix_program, tmp_path, server, KEEPS_NUMBERS) as fix:
            reports = fix.ask("D", limit("a", "buy", 1, 1))
            fix.settle()
        wait_for_everyone_to_leave(server)
        with initiator(quickfix_program, tmp_path, server, KEEPS_NUMBERS) as fix:
            reports += fix.ask("D", limit("b", "buy", 1, 1), count=2)
            fix.settle()
    assert show(reports, 11, 150, 58) == ["11=a 150=0", "11=a 150=4 58=disconnected", "11=b 150=0"]
    with ServerProcess("--fix-port", 0) as restarted:
        with initiator(quickfix_program, tmp_path, restarted, KEEPS_NUMBERS, logs_on=False) as fix:
            assert "ResetOnLogon=Y" in fix.wait_for("in", "5")[58]
        wait_for_everyone_to_leave(restarted)
        with initiator(quickfix_program, tmp_path, restarted, ANONYMOUS) as fix:
            assert show(fix.ask("H", "11=b|55=1|54=1"), 39) == ["39=8"]


def test_every_kind_of_answer_passes_the_dictionary(quickfix_program, tmp_path):
    book = "263=1|264=0|265=1|267=3|269=0|269=1|269=2|146=1|55=Rose"
    requests = [
        ("V", f"262=m|{book}", "W"),
        ("V", f"262=m|{book}", "Y"),
        ("D", limit("a", "buy", 20, 55, "Rose") + "|18=6|1=desk", "8X"),
        ("D", f"11=b|55=Rose|54=2|38=10|40=1|60={now()}", "888X"),
        ("V", f"262=n|{book}".replace("263=1", "263=0"), "W"),
        ("D", limit("c", "buy", 15, 55, "Rose"), "8"),
        ("F", cancel("d", "unknown"), "9"),
        ("H", "11=a|55=Rose|54=1|790=q", "8"),
        ("H", "11=unknown|55=Rose|54=1", "8"),
        ("q", f"11=e|530=3|60={now()}", "r"),
        ("q", f"11=f|530=7|60={now()}", "r8X"),
        ("q", f"97=Y|11=f|530=7|60={now()}", "j"),
        ("BE", "923=u|924=4|553=me", "j"),
    ]
    with (
        ServerProcess("--venue", "flowers", "--fix-port", 0) as server,
        initiator(quickfix_program, tmp_path, server, ANONYMOUS) as fix,
    ):
        for kind, fields, answers in requests:
            assert "".join(m[35] for m in fix.ask(kind, fields, len(answers))) == answers


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_trades_restarts_and_trades_again(quickfix_program, tmp_path, version):
    settings = as_alice().replace("FIX.4.4", version).replace("FIX44", version.replace(".", ""))
    flags = (
        "--fix-port",
        0,
        "--venue",
        write_venue(tmp_path, alice=""),
        "--data-dir",
        tmp_path / "d",
    )
    party = "109=me" if version == "FIX.4.2" else "453=1|448=me|447=D|452=3"
    types = "267=3|269=0|269=2|269=4"
    requests = [
        ("D", limit("a", "buy", 10, 5) + f"|21=1|{party}", "8"),
        ("D", f"11=stop|21=1|55=1|54=1|38=1|40=4|99=5|44=1|60={now()}", "8"),
        ("D", limit("b", "sell", 4, 5) + "|21=1", "8 8 8 8"),
        ("G", f"11=c|41=a|21=1|55=1|54=1|40=2|44=4|60={now()}", "8"),
        ("F", cancel("d", "stop"), "8"),
        ("F", cancel("c", "c"), "9"),
        ("D", limit("e", "buy", 0, 5) + "|21=1", "8"),
        ("H", "11=c|55=1|54=1", "8"),
        ("V", f"262=m|263=0|264=0|{types}|146=1|55=1", "W"),
        ("g", "335=s|263=0", "h"),
    ]
    if version == "FIX.4.2":
        requests += [("c", "320=l|321=3", "d"), ("g", "335=s|336=no|263=0", "j")]
    else:
        requests += [("x", "320=l|559=4", "y"), ("AF", "584=s|585=7", "8")]
        requests += [("q", f"11=q|530=1|55=no|60={now()}", "r"), ("g", "335=s|336=no|263=0", "h")]
        requests += [("AD", "568=t|569=0", "AQ AE AE" if version == "FIX.4.4" else "AE AE")]
    with (
        ServerProcess(*flags) as server,
        initiator(quickfix_program, tmp_path, server, settings) as fix,
    ):
        for kind, fields, answers in requests:
            assert [m[35] for m in fix.ask(kind, fields, len(answers.split()))] == answers.split()
        fix.settle()
    with ServerProcess(*flags) as server, Wire(server.port) as wire:
        wire.ask(sell(1, 2, 40_000))
        with initiator(quickfix_program, tmp_path, server, settings) as fix:
            reports = fix.receive(1) + fix.ask("F", cancel("f", "c"))
            if version == "FIX.4.4":
                ask = f"710=p|724=0|1=a|581=1|715=20260101|60={now()}"
                assert show(fix.ask("AN", ask, 2), 35, 704) == ["35=AO", "35=AP 704=2"]
    fill = "150=1 20=0 109=me" if version == "FIX.4.2" else "150=F 448=me"
    assert reports[0].show(150, 20, 109, 448) == fill
    assert show(reports, 11, 39, 14) == ["11=c 39=1 14=6", "11=f 39=4 14=6"]
