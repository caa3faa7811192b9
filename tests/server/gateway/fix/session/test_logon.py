import ssl
import time

import pytest

from tests.accounts import token_of, write_venue
from tests.certificates import make_certificate
from tests.server.gateway.fix.client import Fix, frame, limit, now, show
from tests.support import ServerProcess, tradehall


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: frame(content.replace("35=A", "35=0")),
        lambda content: frame(content.replace("TRADEHALL", "OTHER")),
        lambda content: frame(content.replace("52=20", "52=19")),
        lambda content: frame(content, version="FIX.3.9"),
        lambda content: frame(content, extra_length=-9),
        lambda content: b"GET / HTTP/1.1\r\n\r\n",
    ],
)
def test_a_first_message_for_no_session_gets_no_answer(stranger, spoil):
    stranger.socket.sendall(spoil(stranger.content("A", "98=0|108=30")))
    assert stranger.until_closed() == []


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ("98=0", "Required tag missing (tag 108)"),
        ("98=1|108=30", "EncryptMethod must be 0"),
        ("98=0|108=-1", "HeartBtInt must not be negative"),
        ("98=0|108=30|553=nobody|554=guess", "wrong name or token"),
        ("98=0|108=30|554=guess", "wrong name or token"),
    ],
)
def test_a_refused_logon_is_told_why(stranger, fields, text):
    stranger.send("A", fields)
    assert show(stranger.until_closed(), 35, 58) == [f"35=5 58={text}"]


def test_a_second_logon_does_not_disturb_the_first(fix_server, stranger, account):
    stranger.log_on(account)
    with Fix(fix_server, "ELSE") as second, Fix(fix_server, "ELSE") as guesser:
        assert second.log_on(account, "|141=Y") is None
        guesser.send("A", f"98=0|108=30|141=Y|553={account}|554=guess")
        assert guesser.receive()[58] == "wrong name or token"
    stranger.send("1", "112=hello")
    assert stranger.receive().show(35, 34) == "35=0 34=2"


def test_a_second_logon_probes_a_session_that_has_no_heartbeats(fix_server, stranger):
    stranger.log_on(heartbeat_s=0)
    with Fix(fix_server, stranger.sender) as second:
        assert second.log_on() is None
    assert stranger.receive()[35] == "0"


def test_an_accounts_numbers_go_on_until_they_are_reset(fix_server, account):
    with Fix(fix_server, account) as first:
        first.send("A", f"98=0|108=30|554={token_of(account)}")
        assert first.receive()[35] == "A"
        first.log_out()
    with Fix(fix_server) as forgetful:
        refusal = forgetful.log_on(account).show(35, 34, 58)
        assert refusal == "35=5 34=3 58=MsgSeqNum too low, expecting 3 but received 1"
    with Fix(fix_server, number=3) as second:
        assert second.log_on(account).show(35, 34) == "35=A 34=4"
        second.log_out()
    with Fix(fix_server) as third:
        assert third.log_on(account, "|141=Y").show(35, 34, 141) == "35=A 34=1 141=Y"
        assert third.drain() == []


def test_only_a_reset_may_log_on_within_a_session(fix):
    fix.ask("D", limit("a", "buy", 0, 1))
    fix.number = 1
    assert fix.log_on(more="|141=Y").show(35, 34, 141) == "35=A 34=1 141=Y"
    assert show(fix.ask("2", "7=1|16=0"), 35, 36) == ["35=4 36=2"]
    assert fix.log_on().show(35, 58) == "35=5 58=the session is logged on already"


def test_silence_gets_a_heartbeat_a_test_request_and_the_end(stranger):
    started = time.monotonic()
    stranger.log_on(heartbeat_s=1)
    # After a stall, the TestRequest can come before the first heartbeat or after a second.
    while stranger.receive()[35] != "0":
        stranger.send("0", "112=TEST")
    assert stranger.until_closed()[-1].show(35, 112) == "35=1 112=TEST"
    assert time.monotonic() - started > 2


def test_a_connection_that_never_logs_on_is_closed():
    with ServerProcess("--fix-port", 0, "--logon-timeout-ms", 100) as server, Fix(server) as mute:
        assert mute.until_closed() == []


def test_a_closed_venue_over_tls(tmp_path):
    top = 'require_logon = true\n[fix]\nsender_comp_ids = ["ME"]\n[[instruments]]\nlisting_id = 7'
    venue = write_venue(tmp_path, f'{top}\nname = "Café"', ann="")
    certificate, key = make_certificate(tmp_path)
    tls = ssl.create_default_context(cafile=certificate)
    flags = ("--tls-cert", certificate, "--tls-key", key)
    with ServerProcess("--venue", venue, "--fix-port", 0, *flags) as server:
        with Fix(server, "YOU", tls=tls) as unlisted, Fix(server, tls=tls) as anonymous:
            assert unlisted.log_on("ann") is None
            assert "admits only accounts" in anonymous.log_on()[58]
        with Fix(server, tls=tls) as ann:
            ann.log_on("ann")
            ann.send("D", limit("a", "buy", 1, 1, "Café"))
            ann.send("D", limit("b", "buy", 1, 1, 8))
            assert show(ann.ask("F", f"11=c|41=a|55=7|54=1|60={now()}"), 150, 55, 103) == [
                "150=0 55=Café",
                "150=8 55=8 103=1",
                "150=4 55=Café",
            ]
            assert server.stop() == 0
            assert ann.receive().show(35, 58) == "35=5 58=the venue is shutting down"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--risk-only"], "cannot go with --risk-only"), (["--fix-comp-id", "A\x01B"], "visible")],
)
def test_bad_flags_are_named(flags, cause):
    done = tradehall("serve", "--port", 0, "--fix-port", 0, *flags)
    assert done.returncode != 0
    assert cause in done.stderr
