import shutil
import signal
from pathlib import Path

import pytest

from tests.accounts import write_venue
from tests.server.gateway.fix.client import Fix, cancel, frame, limit, now, show
from tests.support import ServerProcess
from tests.wire import Wire, sell
from tradehall_server.errors import UserError
from tradehall_server.gateway.fix.store.notes import load

STORED = Path(__file__).with_name("stored")
STATE = (34, 43, 150, 11, 41, 14, 151, 6, 58)


def serve(folder, *flags):
    """Each of these ends by SIGKILL."""
    return ServerProcess("--venue", folder / "venue.toml", "--data-dir", folder / "data", *flags)


def reports_from(fix, number):
    return [message for message in fix.ask("2", f"7={number}|16=0") if message[35] == "8"]


@pytest.mark.parametrize("snapshot_bytes", [1024, 2**26])
def test_nothing_is_missed_or_doubled_over_kills_and_a_run_without_fix(tmp_path, snapshot_bytes):
    write_venue(tmp_path, ann="")
    flags = ("--snapshot-bytes", snapshot_bytes)
    with serve(tmp_path, "--fix-port", 0, *flags) as server, Fix(server) as first:
        first.log_on("ann")
        first.send("D", limit("a", "buy", 10, 1))
        seen = first.ask("G", limit("b", "buy", 10, 2) + "|41=a")
        server.stop(signal.SIGKILL)
    with serve(tmp_path, *flags) as server, Wire(server.port) as wire:
        wire.ask(sell(1, 3, 1))
    with serve(tmp_path, "--fix-port", 0, *flags) as server, Wire(server.port) as wire:
        wire.ask(sell(1, 2, 1))
        with Fix(server, number=first.number) as second:
            assert second.log_on("ann").show(35, 34) == "35=A 34=7"
            seen += reports_from(second, 5) + second.ask("F", cancel("c", "b"))
    assert show(seen, *STATE) == [
        "34=2 150=0 11=a 14=0 151=10 6=0",
        "34=3 150=5 11=b 41=a 14=0 151=10 6=0",
        "34=5 43=Y 150=F 11=b 14=3 151=7 6=2.00",
        "34=6 43=Y 150=F 11=b 14=5 151=5 6=2.00",
        "34=9 150=4 11=c 41=b 14=5 151=0 6=2.00",
    ]
    assert len({report[17] for report in seen}) == len(seen)


@pytest.mark.parametrize(
    ("lines", "listing", "text"),
    [("cancel_on_disconnect = true", 1, "disconnected"), ("", 2, "delisted")],
)
def test_what_a_restart_cancels_is_reported(tmp_path, lines, listing, text):
    write_venue(tmp_path, "[[instruments]]\nlisting_id = 1", ann=lines)
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server) as first:
        first.log_on("ann")
        first.ask("D", limit("a", "buy", 10, 1))
        server.stop(signal.SIGKILL)
    write_venue(tmp_path, f"[[instruments]]\nlisting_id = {listing}", ann=lines)
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server, number=first.number) as second:
        second.log_on("ann")
        assert show(reports_from(second, 4), 150, 11, 58) == [f"150=4 11=a 58={text}"]


def test_a_kill_in_mid_flow_leaves_each_order_done_once(tmp_path):
    write_venue(tmp_path, ann="")
    orders = {number: limit(number, "buy", 1, 1) for number in range(2, 1500)}
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server) as first:
        first.log_on("ann")
        first.socket.sendall(b"".join(frame(first.content("D", o)) for o in orders.values()))
        seen = [first.receive() for _ in range(100)]
        server.stop(signal.SIGKILL)
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server, number=first.number) as second:
        second.log_on("ann")
        for number, order in orders.items():
            second.send("D", f"43=Y|122={seen[0][52]}|{order}", number)
        second.drain()
        reports = reports_from(second, 1)
    assert show(reports, 11, 150) == [f"11={number} 150=0" for number in orders]
    assert show(reports[:100], 34, 17, 37) == show(seen, 34, 17, 37)


def test_what_format_1_stored_still_opens(tmp_path):
    """Never regenerate the folder: it stands for what users have on their disks."""
    folder = shutil.copytree(STORED / "format-1", tmp_path / "copy")
    with serve(folder, "--fix-port", 0) as server, Fix(server, number=6) as fix:
        assert fix.log_on("ann").show(35, 34) == "35=A 34=7"
        assert show(reports_from(fix, 1) + fix.ask("F", cancel("c", "b")), *STATE) == [
            "34=2 43=Y 150=0 11=a 14=0 151=10 6=0",
            "34=3 43=Y 150=5 11=b 41=a 14=0 151=10 6=0",
            "34=4 43=Y 150=8 11=x 14=0 151=0 6=0 58=zero quantity",
            "34=6 43=Y 150=F 11=b 14=3 151=7 6=2.00",
            "34=9 150=4 11=c 41=b 14=3 151=0 6=2.00",
        ]


def test_what_format_2_stored_still_opens(tmp_path):
    """Never regenerate the folder. It holds a mass cancel, a refused replace and a missed fill."""
    folder = shutil.copytree(STORED / "format-2", tmp_path / "copy")
    with serve(folder, "--fix-port", 0) as server, Fix(server) as fix:
        fix.log_on("ann", "|141=Y")
        answers = fix.ask("q", f"97=Y|11=m|530=7|60={now()}") + fix.ask("F", cancel("c", "b"))
    assert show(answers, 34, 35, 150, 11, 41, 14, 379) == [
        "34=2 35=8 150=F 11=a 14=3",
        "34=3 35=j 379=m",
        "34=5 35=8 150=4 11=c 41=a 14=3",
    ]


def test_format_2_also_keeps_terms_and_drop_copies(tmp_path):
    """The same folder holds a reset, an iceberg's missed fill and a drop copy."""
    folder = shutil.copytree(STORED / "format-2", tmp_path / "copy")
    with (
        serve(folder, "--fix-port", 0) as server,
        Fix(server, number=5) as fix,
        Fix(server, target="TRADEHALL-DROPCOPY") as copy,
    ):
        fix.log_on("ann", "|789=5")
        copy.log_on("ann", "|141=Y")
        assert fix.receive().show(34, 57, 14, 111, 448) == "34=5 57=desk 14=3 111=4 448=me"
        assert show(copy.drain(), 150) == ["150=0", "150=F"]


def test_a_later_format_is_refused():
    with pytest.raises(UserError, match="FIX state is of version 4"):
        load({"fix/version": b"4"})


def test_a_sweep_that_a_kill_interrupts_is_reported_whole(tmp_path):
    write_venue(tmp_path, ann="", bob="")
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server) as bob, Fix(server) as ann:
        bob.log_on("bob"), ann.log_on("ann")
        bob.ask("D", limit("iceberg", "sell", 4500, 1) + "|111=1")
        ann.send("D", limit("sweep", "buy", 4500, 1))
        assert ann.receive()[150] == "0"
        server.stop(signal.SIGKILL)
    with serve(tmp_path, "--fix-port", 0) as server, Fix(server, number=ann.number) as ann:
        assert ann.log_on("ann")[34] == "4503"
        assert ann.ask("H", "11=sweep|55=1|54=1")[0].show(14, 39) == "14=4500 39=2"
