"""Instruments with their own digits, multipliers and assets, on each port of one venue."""

import asyncio
import contextlib
import csv
import socket
from decimal import Decimal
from pathlib import Path

import pytest

from tests.accounts import as_account, write_venue
from tests.server.gateway.fix.client import Fix, limit, now, show
from tests.server.gateway.fix.dictionaries import VERSIONS
from tests.server.web.web_support import WebServer, open_console
from tests.support import PATIENCE_S, tradehall
from tradehall_apps.bots import run_bots
from tradehall_client import connect, connect_blocking
from tradehall_protocol import feed

BALANCES = 'balances = { USDT = "100000", BTC = "1" }'
INSTRUMENTS = """
[assets]
BTC = { decimals = 8 }
USDT = { decimals = 8 }

[[instruments]]
listing_id = 1
name = "BTCUSDT"
base = "BTC"
quote = "USDT"
tick = "0.01"
lot = "0.00001"
min_notional = "5"
[instruments.fees]
taker_bps = 10

[[instruments]]
listing_id = 2
name = "EUR/USD"
tick = "0.00001"

[[instruments]]
listing_id = 3
name = "ZN"
tick = "0.015625"
multiplier = 1000

[[instruments]]
listing_id = 4
name = "ESH4"
tick = "0.25"
multiplier = 50

[[instruments]]
listing_id = 5
name = "DUST"
tick = "0.000000001"
lot = "0.000000001"
"""


def start(folder):
    venue = folder / "venue.toml"
    if not venue.exists():
        text = Path(write_venue(folder, ann=BALANCES, bob=BALANCES)).read_text()
        venue.write_text(text.replace("any_listing = true", "") + INSTRUMENTS)
    ports = ("--fix-port", 0, "--feed-port", 0)
    return WebServer("--venue", venue, *ports, "--data-dir", folder / "data", "--keep-history")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with start(tmp_path_factory.mktemp("real")) as server:
        yield server


@contextlib.contextmanager
def fix_client(server, account=None, version="FIX.4.4", sender=None, number=1):
    with Fix(server, sender or account, number, version=version) as fix:
        assert fix.log_on(account, "|141=Y" if number == 1 else "")[35] == "A"
        yield fix


@contextlib.contextmanager
def feed_messages(server, greeting=b""):
    with socket.create_connection(("127.0.0.1", server.ports["feed"]), PATIENCE_S) as peer:
        peer.sendall(greeting)
        decoder = feed.FeedDecoder()
        yield (each for data in iter(lambda: peer.recv(2**16), b"") for each in decoder.feed(data))


def first(messages, kind):
    return next(each for each in messages if isinstance(each, kind))


def exported(folder, name, columns):
    with (folder / name).open() as file:
        return [" ".join(row[key] for key in columns.split()) for row in csv.DictReader(file)]


async def test_an_order_by_fix_meets_one_from_the_sdk_and_shows_everywhere(tmp_path):
    with (
        start(tmp_path) as server,
        feed_messages(server, feed.ASK_FOR_EXACT) as exact,
        fix_client(server, "ann") as ann,
    ):
        first(exact, feed.ExactQuote)
        async with connect(server.address, **as_account("bob")) as bob:
            await bob.sell("BTCUSDT", "0.3", "60000.1")
        fill = ann.ask("D", limit("a", "buy", "0.001", "60000.10", "BTCUSDT"))[-1]
        assert fill.show(38, 151, 32, 31, 6, 12, 479) == (
            "38=0.00100 151=0.00000 32=0.00100 31=60000.10 6=60000.10 12=0.000001 479=BTC"
        )
        trade = first(exact, feed.ExactTrade)
        assert f"{trade.symbol} {trade.quantity} {trade.price}" == "BTCUSDT 0.00100 60000.10"
        async with open_console(server.url, as_account("ann")) as console:
            state = await console.until(lambda state: state.get("tape"))
        assert (state["tape"][0]["quantity"], state["tape"][0]["price"]) == ("0.00100", "60000.10")
        assert state["book"]["asks"] == [{"price": "60000.10", "quantity": "0.29900", "orders": 1}]
        assert state["balances"]["BTC"] == {"free": "1.00099900", "locked": "0.00000000"}
        assert [console.fills[0][key] for key in ("fee", "fee_asset")] == ["0.000001", "BTC"]
        ann.ask("D", limit("b", "buy", 3, "1.08345", "EUR/USD"))
        number = ann.number
        deposit = {"asset": "USDT", "amount": "0.00000001"}
        assert server.api("POST", "traders/ann/deposit", deposit)[0] == 200
    with start(tmp_path) as server, fix_client(server, "ann", number=number) as ann:
        statuses = [ann.ask("H", f"11={each}|55=[N/A]|54=1")[-1] for each in "ab"]
        assert show(statuses, 44, 14) == ["44=60000.10 14=0.00100", "44=1.08345 14=0"]
    assert tradehall("journal", "export", tmp_path / "data", "--out", tmp_path).returncode == 0
    assert exported(tmp_path, "trades.csv", "instrument price quantity buyer") == [
        "BTCUSDT 60000.10 0.00100 ann"
    ]
    assert exported(tmp_path, "asset_transfers.csv", "amount asset") == ["0.00000001 USDT"]
    assert "bob BTC 0.70000000 0.29900000" in exported(
        tmp_path, "assets.csv", "trader asset free locked"
    )


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("symbol", "quantity", "price"),
    [
        ("EUR/USD", "1000000", "1.08340"),
        ("ZN", "2", "110.515625"),
        ("DUST", "1000.000000000", "0.000000007"),
    ],
)
def test_fix_writes_each_instrument_in_its_own_digits(server, version, symbol, quantity, price):
    order = {"quantity": f"{Decimal(quantity).normalize():f}", "price": price.rstrip("0")}
    with fix_client(server, None, version, f"{symbol}{version}") as fix:
        new = fix.ask("D", limit("a", "buy", **order, symbol=symbol) + "|21=1")
        assert show(new, 55, 38, 44) == [f"55={symbol} 38={quantity} 44={price}"]
        book = fix.ask("V", f"262=m|263=1|264=0|265=1|267=2|269=0|269=2|146=1|55={symbol}")
        assert {(270, price), (271, quantity)} <= set(book[0].pairs)
        answers = fix.ask("D", limit("b", "sell", **order, symbol=symbol) + "|21=1") + fix.drain()
        fills = [each for each in answers if 12 in each]
        assert show(fills, 32, 31) == [f"32={quantity} 31={price}"] * 2
        update = next(each for each in answers if each[35] == "X")
        assert {(270, price), (271, quantity)} <= set(update.pairs)


@pytest.mark.parametrize(
    ("symbol", "quantity", "price", "text"),
    [
        ("BTCUSDT", "0.000015", "60000", "quantity off lot: the lot is 0.00001"),
        ("BTCUSDT", "0.001", "60000.005", "price off tick: the tick is 0.01"),
        ("BTCUSDT", "0.00001", "60000", "notional too small: the least value is 5 USDT"),
        (
            "EUR/USD",
            "1",
            "1.083451",
            "price 1.083451 has more than 5 decimals: the tick is 0.00001",
        ),
        ("ESH4", "1", "5100.1", "price off tick: the tick is 0.25"),
        ("ESH4", "1", "5100|231=5", "ContractMultiplier is not the instrument's, which is 50"),
        ("DUST", "1000.000000001", "1", "quantity too large: the most is 1000.000000000"),
        ("NONE", "0.5", "1.00001", "unknown listing"),
    ],
)
def test_a_refusal_gives_the_rule(server, symbol, quantity, price, text):
    with fix_client(server, "ann") as fix:
        answer = fix.ask("D", limit("r", "buy", quantity, price, symbol))
    assert show(answer, 150, 58) == [f"150=8 58={text}"]


@pytest.mark.parametrize("version", VERSIONS)
def test_fix_describes_the_instruments(server, version):
    with fix_client(server, None, version, f"LIST{version}") as fix:
        answers = (
            fix.ask("c", "320=s|321=3") if version == "FIX.4.2" else fix.ask("x", "320=s|559=4")
        )
    fields = {pair for answer in answers for pair in answer.pairs}
    assert {(15, "USDT"), (58, "tick=0.01 lot=0.00001 min_notional=5 base=BTC")} <= fields
    assert {(231, "1000"), (58, "tick=0.015625 lot=1")} <= fields
    assert ((561, "0.00001") in fields) == (version != "FIX.4.2")


def test_positions_trades_and_copies_have_the_digits(server):
    with fix_client(server, "ann") as ann, fix_client(server, "bob") as bob:
        bob.ask("D", limit("s", "sell", "0.5", "60000", "BTCUSDT") + "|111=0.125")
        ann.ask("D", limit("b", "buy", "0.125", "60000", "BTCUSDT"))
        trades = bob.ask("AD", "568=t|569=0|55=BTCUSDT")
        assert trades[-1].show(32, 31, 479) == "32=0.12500 31=60000.00 479=USDT"
        request = (
            f"710=p|724=0|453=1|448=x|447=D|452=24|1=x|581=1|55=BTCUSDT|715=20300101|60={now()}"
        )
        assert ann.ask("AN", request)[-1].show(704, 730) == "704=0.12500 730=60000.00"
        replaced = bob.ask("G", limit("t", "sell", "0.4", "60000.5", "BTCUSDT") + "|41=s")
        assert show(replaced, 151, 44, 111) == ["151=0.27500 44=60000.50 111=0.12500"]


def test_a_released_reader_of_the_feed_is_sent_only_what_it_can_read(server):
    with feed_messages(server) as released, fix_client(server, sender="FEED") as fix:
        assert next(released).symbol == "ESH4"
        for symbol, price in (("ZN", "110.5"), ("ESH4", "5100.25")):
            fix.ask("D", limit("b", "buy", 1, price, symbol))
            fix.ask("D", limit("s", "sell", 1, price, symbol))
        quote, trade = next(released), next(released)
    assert (quote.symbol, trade.symbol, trade.price) == ("ESH4", "ESH4", 5100.25)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_market_buy_by_fix_names_the_amount(server, version):
    order = f"11=c|21=1|55=BTCUSDT|54=1|40=1|60={now()}|152="
    with fix_client(server, "bob") as bob, fix_client(server, "ann", version) as ann:
        bob.ask("D", limit(f"c{version}", "sell", "0.002", "50000", "BTCUSDT"))
        assert show(ann.ask("D", f"{order}100.1"), 39, 38, 152, 14) == [
            *("39=0 38=0.00200 152=100.10 14=0.00000", "39=2 38=0.00200 152=100.10 14=0.00200")
        ]
        assert show(ann.ask("D", f"{order}5.0000000001"), 58) == [
            "58=CashOrderQty 5.0000000001 has more than 9 decimals"
        ]


def test_the_terminal_reads_and_writes_the_digits(server):
    lines = ["sell DUST 0.000000002 0.000000009", "orders", "sell BTCUSDT .001 40000"]
    lines += ["spend BTCUSDT 40", "balances", "instruments", "buy EUR/USD 1.5 1", "cancel all"]
    lines += ["buy ZN 1 110.51"]
    account = ("--account", "bob", "--token", as_account("bob")["token"])
    done = tradehall("trade", "--connect", server.address, *account, input="\n".join(lines))
    assert "sell 0.000000002 DUST at 0.000000009" in done.stdout
    assert "buy 0.00100 BTCUSDT at 40000.00" in done.stdout
    assert "multiplier=1000" in done.stdout
    assert "price off tick: the tick is 0.015625" in done.stdout
    assert "E-" not in done.stdout
    assert "quantity 1.5 is not a whole number" in done.stderr


async def test_the_bots_trade_every_instrument(tmp_path):
    with start(tmp_path) as server:
        bots = asyncio.create_task(run_bots(server.address, pace=50, **as_account("bob")))
        async with connect(server.address) as client, asyncio.timeout(PATIENCE_S):
            for listing_id in range(1, 6):
                while not (await client.depth(listing_id)).last_price:
                    assert not bots.done(), bots.result()
                    await asyncio.sleep(0.02)
        bots.cancel()
        await asyncio.wait([bots])


def test_a_drop_copy_and_the_feed_command_follow_an_order_from_the_sdk(server, tmp_path):
    with (
        Fix(server, "COPY", target="TRADEHALL-DROPCOPY") as copies,
        feed_messages(server, feed.ASK_FOR_EXACT) as exact,
        connect_blocking(server.address, **as_account("ann")) as ann,
    ):
        copies.log_on("ann")
        first(exact, feed.ExactQuote)
        ann.sell("BTCUSDT", "0.02", "30000", peak="0.01")
        assert show(copies.drain(), 38, 44, 111) == ["38=0.02000 44=30000.00 111=0.01000"]
        ann.buy("BTCUSDT", "0.00123", "30000")
        (tmp_path / "feed.bin").write_bytes(feed.encode(first(exact, feed.ExactTrade)))
    table = tradehall("feed", tmp_path / "feed.bin").stdout.splitlines()[-1]
    assert table.split() == ["BTCUSDT", "-", "-", "30000.00", "1", "0.00123", "36.9"]


def test_a_game_refuses_them(tmp_path):
    (tmp_path / "venue.toml").write_text(INSTRUMENTS)
    done = tradehall("game", "--venue", tmp_path / "venue.toml")
    assert "a game cannot trade BTCUSDT: its instruments need whole lots" in done.stderr
