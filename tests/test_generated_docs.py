import re

import pytest

from tools.docs import PAGES, ROOT, fill, flags
from tradehall_apps.cli import main
from tradehall_server.operator.commands import COMMANDS


def test_no_generated_table_is_stale():
    stale = [page.name for page in PAGES if fill(text := page.read_text()) != text]
    assert not stale, "run `make docs`"


def test_every_route_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [each.path for each in COMMANDS if f"`{each.method} {each.path}`" not in manual] == []


@pytest.mark.parametrize("command", main.COMMANDS)
def test_every_flag_is_in_the_manual(command):
    page = (ROOT / "docs/reference/commands.md").read_text()
    for name, parser in flags.parsers(command).items():
        table = page.partition(f"<!-- generated: flags {name} -->")[2].partition("<!-- end")[0]
        listed = " ".join(row.split(" | ")[0] for row in table.splitlines())
        defined = {flag for each in parser._actions for flag in each.option_strings}
        assert table and set(re.findall(r"(?<![\w-])--?\w[\w-]*", listed)) == defined - {
            "-h",
            "--help",
        }


def test_a_block_is_replaced_and_must_end():
    start = "before\n<!-- generated: routes money -->\nold\n"
    filled = fill(f"{start}<!-- end -->\nafter")
    assert "`GET /leaderboard`" in filled and "\nold\n" not in filled and filled.endswith("after")
    with pytest.raises(ValueError, match="has no"):
        fill(start)
