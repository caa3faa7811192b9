"""Real servers on one folder, one after another."""

import csv
import resource
import shutil
import signal
from pathlib import Path

import pytest

from tests.accounts import logon, write_venue
from tests.support import ServerProcess, tradehall
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import Detail, OrderResponse, Query, Resume, Subject, Subscribe

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def flags(tmp_path):
    return ("--venue", write_venue(tmp_path, ann=""), "--data-dir", tmp_path / "data")


def open_order_ids(wire):
    return [row.order_id for row in wire.ask(Query(1, Subject.OPEN_ORDERS))[:-1]]


def test_recover_trade_recover_with_ids_that_never_repeat(flags):
    exchange_ids, trade_ids = [], []
    for life in range(3):
        with ServerProcess(*flags) as server, Wire(server.port) as ann, Wire(server.port) as guest:
            ann.ask(logon("ann"))
            assert open_order_ids(ann) == list(range(life))
            # The guest's bid of the life before would be ahead of this one.
            ann.ask(buy(life, 100, 90))
            _, fill, _, rest = guest.ask(sell(1, 1, 90), buy(2, 5, 95))
            assert fill.price == 90
            exchange_ids += [fill.exchange_order_id, rest.exchange_order_id]
            trade_ids.append(fill.trade_id)
            server.stop(signal.SIGKILL)
    assert (exchange_ids, trade_ids) == ([2, 3, 5, 6, 8, 9], [1, 2, 3])


def test_a_fill_missed_before_a_crash_arrives_after_it(flags):
    with ServerProcess(*flags) as server:
        with Wire(server.port) as ann:
            ann.ask(logon("ann", session_id=5), buy(1, 10, 90))
        with Wire(server.port) as guest:
            guest.ask(sell(1, 4, 90))
    with ServerProcess(*flags) as server, Wire(server.port) as ann:
        accepted, *missed = ann.ask(logon("ann", session_id=5, resume_from=3))
        assert (accepted.resume, accepted.requests_done) == (Resume.RESUMED, 1)
        assert brief(missed) == ["PARTIAL_FILL #1 4@90 leaves 6"]


def test_a_changed_flag_never_rewrites_history(flags):
    with ServerProcess(*flags, "--max-buy", 10) as server, Wire(server.port) as ann:
        ann.ask(logon("ann"), buy(1, 10, 90), buy(2, 10, 90))
    for limit in (1, 1000):
        with ServerProcess(*flags, "--max-buy", limit) as server, Wire(server.port) as ann:
            ann.ask(logon("ann"))
            assert open_order_ids(ann) == [1]
    assert "--risk-only" in tradehall("serve", "--port", 0, *flags, "--risk-only").stderr


def test_a_second_server_on_the_folder_is_refused(flags):
    with ServerProcess(*flags):
        second = tradehall("serve", "--port", 0, *flags)
    assert (second.returncode, "another server is using" in second.stderr) == (1, True)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_stops_acknowledgements_and_market_data(flags):
    with ServerProcess(*flags) as server, Wire(server.port) as ann, Wire(server.port) as watcher:
        ann.ask(logon("ann"))
        watcher.ask(Subscribe(1, 1, Detail.ORDERS))
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (5000, 5000))
        acknowledged = []
        for order_id in range(200):
            ann.send(buy(order_id, 1, 90))
            if not (frame := ann.next_frame()):
                break
            assert frame.message == OrderResponse(order_id, 0)
            acknowledged.append(ann.next_frame().message.order_id)
        assert server.process.wait() == 1
        assert "cannot write the journal" in server.log()
        assert 0 < len(acknowledged) == len(watcher.until_closed()) < 200
    with ServerProcess(*flags) as server, Wire(server.port) as ann:
        ann.ask(logon("ann"))
        assert open_order_ids(ann) == acknowledged
        assert server.events("torn tail dropped")


def test_verify_agrees_with_the_server_and_names_damage(flags, tmp_path):
    with ServerProcess(*flags) as server, Wire(server.port) as ann:
        ann.ask(logon("ann"), buy(1, 10, 90))
        server.stop()
        state_hash = server.events("stopped")[0]["state_hash"]
    assert state_hash in tradehall("journal", "verify", tmp_path / "data").stdout
    path = next((tmp_path / "data").glob("*.segment"))
    path.write_bytes(path.read_bytes().replace(b"ann", b"bob"))
    for command in (["journal", "verify", tmp_path / "data"], ["serve", "--port", 0, *flags]):
        done = tradehall(*command)
        assert (done.returncode, f"{path} is damaged at offset 8" in done.stderr) == (1, True)
    assert "no journal" in tradehall("journal", "verify", tmp_path / "nowhere").stderr


def test_export_writes_trades_and_order_events(flags, tmp_path):
    with ServerProcess(*flags) as server, Wire(server.port) as ann, Wire(server.port) as guest:
        ann.ask(logon("ann"), buy(1, 10, 552500))
        guest.ask(sell(7, 4, 550000), sell(8, 0, 1))
    tradehall("journal", "export", tmp_path / "data", "--out", tmp_path)
    _, trade = csv.reader((tmp_path / "trades.csv").read_text().splitlines())
    assert ",".join(trade[1:]) == "trade,1,1,1,55.25,4,S,ann,1,anonymous 2,7"
    orders = csv.DictReader((tmp_path / "orders.csv").read_text().splitlines())
    assert [(row["trader"], row["status"], row["reason"]) for row in orders] == [
        ("ann", "NEW", ""),
        ("anonymous 2", "FILL", ""),
        ("ann", "PARTIAL_FILL", ""),
        ("anonymous 2", "REJECTED", "ZERO_QUANTITY"),
    ]


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_what_format_1_stored_still_opens_whole(tmp_path, with_snapshot):
    """Never regenerate these files: they stand for what users have on their disks."""
    folder = shutil.copytree(STORED / "format-1", tmp_path / "copy")
    data = folder / "data"
    if not with_snapshot:
        next(data.glob("*.snapshot")).unlink()
    assert f"snapshots    {int(with_snapshot)}" in tradehall("journal", "verify", data).stdout
    tradehall("journal", "export", data, "--out", tmp_path)
    for name in ("trades.csv", "orders.csv"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()
    with ServerProcess("--venue", folder / "venue.toml", "--data-dir", data) as server:
        with Wire(server.port) as ann:
            questions = [Query(1, Subject.OPEN_ORDERS), Query(2, Subject.POSITIONS)]
            questions.append(Subscribe(3, 1, Detail.ORDERS))
            answers = ann.ask(logon("ann", session_id=7, resume_from=1), *questions)
        assert list(map(repr, answers)) == (folder / "answers.txt").read_text().splitlines()
