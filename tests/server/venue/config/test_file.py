import dataclasses
import re

import pytest

from tests.support import ROOT, ServerProcess, tradehall
from tradehall_server.core.rules import Instrument, Limits
from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import load_venue, parse_venue
from tradehall_server.venue.config.settings import ServerLimits

PAGE = (ROOT / "docs/reference/venue.md").read_text()
LIMITS_PAGE = (ROOT / "docs/reference/limits.md").read_text()
EXAMPLE = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
ONE = "[[instruments]]\nlisting_id = 1\n"
HASH = f'token_hash = "sha256:{"0" * 64}"\n'


def test_the_documented_example():
    config = parse_venue(EXAMPLE, "example")
    assert config.rules.instruments == (
        Instrument(1, "Copper", "CU", 500, 10, 10, 1000, 400000, 600000),
    )
    assert (config.rules.anonymous_limits.max_buy, config.limits.max_connections) == (5000, 500)


def test_every_limit_has_a_row_with_its_default():
    for field in (*dataclasses.fields(Limits), *dataclasses.fields(ServerLimits)):
        words = {True: "true", False: "false", None: "unlimited"}
        words[dataclasses.MISSING] = "none"
        default = f"{field.default:,}" if type(field.default) is int else words[field.default]
        assert f"| `{field.name}` | {default} |" in PAGE + LIMITS_PAGE


def test_a_flag_beats_the_defaults_of_the_file_but_not_an_accounts_own():
    text = f"any_listing = true\n[limits]\nmax_buy = 1\n[accounts.a]\n{HASH}max_sell = 3"
    rules = parse_venue(text, "v", flags={"max_buy": 2, "max_sell": 2, "max_books": 4}).rules
    assert rules.accounts["a"] == Limits(max_buy=2, max_sell=3, may_send_trade=False)
    assert rules.max_books == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it(tmp_path, encoding, line_end):
    text = EXAMPLE.replace("Copper", "Café")
    (tmp_path / "v.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_venue(str(tmp_path / "v.toml")) == parse_venue(text, "clean")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "instruments must be listed"),
        ("x = ", "not valid TOML"),
        ("version = 2\nnew_key = 1", "version is 2"),
        ("instrument = 1", "instrument is not a key; did you mean instruments?"),
        ("[instruments]\nlisting_id = 1", "instruments must be [[instruments]] tables"),
        ("[[instruments]]\nname = 'A'", "instruments[1].listing_id is missing"),
        (ONE + ONE, "instruments[2].listing_id repeats 1"),
        (ONE + "tick = 0.0000000001", "instruments[1].tick is wrong"),
        (ONE + "tick = '0'", "instruments[1].tick must be above 0"),
        (ONE + "tick = '-1'", "instruments[1].tick must be above 0"),
        (ONE + "tick = '1,250'", "instruments[1].tick is wrong"),
        (ONE + "max_quantity = 1.5", "max_quantity is wrong: quantity 1.5 is not a whole number"),
        (ONE + "lot = true", "instruments[1].lot is wrong"),
        (ONE + "symbol = 'rose'", "instruments[1].symbol must be 1 to 6 capital"),
        (ONE + f"name = '{'é' * 17}'", "instruments[1].name must be up to 32 bytes"),
        (ONE + "min_quantity = 5\nmax_quantity = 4", "instruments[1].max_quantity leaves no"),
        (ONE + "min_price = 5\nmax_price = 4", "instruments[1].max_price leaves no"),
        (ONE + "shard = 'east'", "instruments[1].shard is 'east'"),
        (ONE + "[shards.east]\nid = 1", "instruments[1].shard is missing"),
        (ONE + "[limits]\nmax_buy = -1", "limits.max_buy must be from 0"),
        (ONE + "[server]\nmax_books = 'x'", "server.max_books must be a whole number"),
        (ONE + "[accounts.a]", "accounts.a.token_hash is missing"),
        (ONE + "[accounts.a]\ntoken_hash = 'secret'", "accounts.a.token_hash must be as"),
        (ONE + "[accounts.'a b']\n" + HASH, "accounts.a b is not a name"),
        ("require_logon = true\n" + ONE, "require_logon is true, but there is no account"),
    ],
)
def test_a_mistake_is_named_with_its_key(text, message):
    with pytest.raises(UserError, match=f"^v.toml.*{re.escape(message)}"):
        parse_venue(text, "v.toml")


def test_a_guessed_code_page_is_not_kept_quiet(tmp_path):
    path = tmp_path / "v.toml"
    path.write_bytes("any_listing = true\n# Медь\n".encode("cp1251"))
    with ServerProcess("--venue", path) as server:
        assert "not UTF-8 at line 2" in server.log()
    added = tradehall("account", "add", "ann", "--venue", path)
    assert "not UTF-8 at line 2" in added.stderr
    assert len(added.stdout.split()) == 1


def test_the_file_that_account_add_writes_takes_instruments(tmp_path):
    path = tmp_path / "v.toml"
    tradehall("account", "add", "ann", "--venue", path)
    assert load_venue(str(path)).rules.instruments is None
    path.write_text(path.read_text() + ONE)
    rules = load_venue(str(path)).rules
    assert ([each.listing_id for each in rules.instruments], list(rules.accounts)) == ([1], ["ann"])
