import pytest

from tests.server.gateway.fix.client import Fix, frame, limit, now, show
from tests.support import ServerProcess, wait_until
from tradehall_server.gateway.fix.session.gap import MAX_EARLY_MESSAGES

ORDER = "11=a|55=1|54=1|38=0|40=1|60=20260101-00:00:00"


def again():
    return f"43=Y|122={now(-1)}"


@pytest.mark.parametrize(
    "garble",
    [
        lambda content: frame(content)[:-4] + b"256\x01",
        lambda content: frame(content)[:-4] + b"7\x01",
        lambda content: frame(content, extra_length=-10),
        lambda content: frame(content, extra_length=5000),
        lambda content: frame(content.replace("49=", "4x9=")),
        lambda content: frame(content.replace("35=1|34=2", "34=2|35=1")),
        lambda content: frame(f"{content}|95=50|96=short"),
        lambda content: frame(content).replace(b"\x019=", b"\x019=x"),
        lambda content: b"noise 8=FI",
    ],
)
def test_a_garbled_message_is_ignored(fix, garble):
    fix.socket.sendall(garble(fix.content("1", "112=garbled", number=2)))
    assert fix.drain() == []


def test_a_length_that_reaches_into_the_next_message_leaves_a_gap(fix):
    fix.socket.sendall(frame(fix.content("0"), extra_length=20))
    fix.send("0")
    fix.send("0")
    assert fix.receive().show(35, 7, 16) == "35=2 7=2 16=0"


def test_a_message_over_the_limit_ends_the_session_before_it_arrives(fix):
    fix.socket.sendall(b"8=FIX.4.4\x019=1000000\x01")
    assert show(fix.until_closed(), 35, 58) == ["35=5 58=a message of 1000027 bytes is over 8192"]


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        ("0", "999=x", "373=0 371=999"),
        ("0", "0=x", "373=0 371=0"),
        ("0", "5000=x", "373=0 371=5000"),
        ("1", "", "373=1 371=112"),
        ("0", "43=Y", "373=1 371=122"),
        ("D", ORDER.replace("55=1|", ""), "373=1 371=55"),
        ("0", "55=1", "373=2 371=55"),
        ("1", "112=", "373=4 371=112"),
        ("D", f"{ORDER}|21=4", "373=5 371=21"),
        ("D", f"{ORDER}|18=6 ?", "373=5 371=18"),
        ("D", ORDER.replace("11=a", "11=" + "a" * 65), "373=5 371=11"),
        ("2", "7=50|16=0", "373=5 371=7"),
        ("4", "123=Y|36=2", "373=5"),
        ("D", f"{ORDER}|44=+2.0", "373=6 371=44"),
        ("D", f"{ORDER}|44=1e3", "373=6 371=44"),
        ("D", f"{ORDER}|126=20260101", "373=6 371=126"),
        ("2", "7=" + "1" * 5000 + "|16=0", "373=6 371=7"),
        ("*", "", "373=11"),
        ("D", f"{ORDER}|40=2", "373=13 371=40"),
        ("R", "131=q|52=soon", "373=13 371=52"),
        ("D", f"{ORDER}|50=desk", "373=14 371=50"),
        ("j", "372=8|43=Y|122=then", "373=14 371=43"),
        ("D", f"{ORDER}|453=1|447=D|448=me", "373=15 371=447"),
        ("D", f"{ORDER}|386=3|336=a|336=b", "373=16 371=386"),
        ("D", f"{ORDER}|386=1|336=a|336=b", "373=16 371=386"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_invalid_message_is_rejected_and_uses_its_number(fix, kind, fields, expected):
    assert show(fix.ask(kind, fields), 35, 45, 372, 373, 371) == [
        f"35=3 45=2 372={kind} {expected}"
    ]


@pytest.mark.parametrize(
    "more",
    [
        "453=2|448=a|452=1|802=1|523=b|448=c",
        "386=0",
        "354=9|355=a|10=000|",
        "110=0",
        "386=1|336=VENUE",
        "100=TRADEHALL",
    ],
)
def test_what_the_dictionary_allows_gets_through(fix, more):
    assert show(fix.ask("D", f"{ORDER}|{more}"), 35, 58) == ["35=8 58=zero quantity"]


def test_a_reject_goes_back_by_the_route_that_the_message_came(fix):
    assert show(fix.ask("1", "115=FIRM|129=DESK"), 115, 116, 128, 129) == ["116=DESK 128=FIRM"]


def test_an_unsupported_type_is_refused_but_a_refusal_is_not(fix):
    assert show(fix.ask("R", "131=q"), 35, 45, 372, 380) == ["35=j 45=2 372=R 380=3"]
    assert fix.ask("j", "372=8|380=3") + fix.ask("3", "45=1") == []


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda content: frame(content, version="FIX.4.2"), ["35=5"]),
        (lambda content: frame(content.replace("34=2|", "")), ["35=5"]),
        (lambda content: frame(content.replace("34=2", "34=1")), ["35=5"]),
        (lambda content: frame(content.replace("49=", "49=X")), ["35=3 373=9", "35=5"]),
        (lambda content: frame(content.replace("56=", "56=X")), ["35=3 373=9", "35=5"]),
        (lambda content: frame(content.replace("52=20", "52=21")), ["35=3 373=10", "35=5"]),
        (lambda content: frame(f"{content}|43=Y|122={now(10)}"), ["35=3 373=10", "35=5"]),
    ],
)
def test_what_ends_a_session(fix, spoil, expected):
    fix.socket.sendall(spoil(fix.content("0")))
    assert show(fix.until_closed(), 35, 373) == expected


def test_early_messages_wait_for_the_gap_and_duplicates_are_ignored(fix):
    fix.send("1", "112=five", number=5)
    fix.send("1", "112=four", number=4)
    assert fix.receive().show(35, 7, 16) == "35=2 7=2 16=0"
    fix.send("1", f"{again()}|112=two", number=2)
    fix.send("4", f"{again()}|123=Y|36=4", number=3)
    fix.send("1", f"{again()}|112=four", number=4)
    fix.number = 6
    assert show(fix.drain(), 112) == ["112=two", "112=four", "112=five"]


def test_early_messages_past_the_bound_are_asked_for_again(fix):
    last = MAX_EARLY_MESSAGES + 10
    fix.socket.sendall(b"".join(frame(fix.content("0", number=n)) for n in range(3, last)))
    fix.send("0", number=2)
    fix.send("0", number=last)
    assert [fix.receive()[7], fix.receive()[7]] == ["2", str(3 + MAX_EARLY_MESSAGES)]


def test_a_reset_may_only_move_the_number_up(fix):
    fix.send("4", "36=1", number=0)
    fix.send("4", "36=20", number=0)
    fix.number = 20
    assert show(fix.drain(), 35, 373) == ["35=3 373=5"]


def test_reports_are_resent_and_the_rest_is_gap_filled(fix):
    (first,), (second,) = fix.ask("D", ORDER), fix.ask("D", ORDER)
    resent = fix.ask("2", "7=1|16=0")
    assert show(resent, 34, 35, 43, 36) == [
        "34=1 35=4 43=Y 36=2",
        "34=2 35=8 43=Y",
        "34=3 35=4 43=Y 36=4",
        "34=4 35=8 43=Y",
        "34=5 35=4 43=Y 36=6",
    ]
    for original, copy in ((first, resent[1]), (second, resent[3])):
        assert (copy[122], copy[17], copy[60]) == (original[52], original[17], original[60])
    assert show(fix.ask("2", "7=2|16=2"), 34) == ["34=2"]


def test_both_sides_may_ask_for_a_resend_at_once(fix):
    fix.ask("D", ORDER)
    fix.send("2", "7=2|16=2", number=5)
    assert show([fix.receive(), fix.receive()], 34, 35, 7) == ["34=2 35=8", "34=4 35=2 7=4"]
    fix.send("4", f"{again()}|123=Y|36=5", number=4)
    fix.number = 6
    assert fix.drain() == []


def test_a_possible_resend_is_carried_out_only_if_it_is_new(fix, listing):
    order = f"97=Y|{limit('a', 'buy', 1, 1, listing)}"
    assert show(fix.ask("D", order) + fix.ask("D", order), 150) == ["150=0", "150=I"]


def test_a_disconnect_during_a_long_resend_loses_nothing(fix_server, account, listing):
    names = [str(index) for index in range(1500)]
    with Fix(fix_server) as first:
        first.log_on(account)
        for name in names:
            first.send("D", limit(name, "buy", 1, 1, listing))
        first.drain()
        first.send("2", "7=1|16=0")
        first.receive()
        peer = "{}:{}".format(*first.socket.getsockname())
    wait_until(lambda: peer in [event["peer"] for event in fix_server.events("disconnected")])
    with Fix(fix_server, number=first.number) as second:
        second.log_on(account)
        *resent, gap_fill = second.ask("2", "7=2|16=0")
        assert ([message[11] for message in resent], gap_fill[35]) == (names, "4")


def test_the_client_is_told_of_reports_that_have_left_the_window():
    with ServerProcess("--fix-port", 0, "--retained-messages", 2) as server, Fix(server) as fix:
        fix.log_on()
        for name in "abc":
            fix.send("D", limit(name, "buy", 0, 1))
        fix.drain()
        assert show(fix.ask("2", "7=1|16=4"), 35, 36, 11, 148) == [
            "35=4 36=3",
            "35=8 11=b",
            "35=8 11=c",
            "35=B 148=Reports up to message 2 are gone",
        ]
        answers = fix.ask("H", "11=a|54=1") + fix.ask("H", "11=b|54=1")
        assert show(answers, 11, 103) == ["11=a 103=5", "11=b"]
