"""The pytest plugin in a user's own project, with the examples of the manual as that project."""

import os
import re
import shutil
import subprocess
import sys

from tests.support import ROOT
from tradehall_server.sandbox.rules import load_rules

HOW_TO = (ROOT / "docs/how-to/test-a-client.md").read_text()
REFERENCE = (ROOT / "docs/reference/sandbox.md").read_text()
ASYNCIO = ("-p", "pytest_asyncio.plugin")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def run_pytest(folder, *flags, python_path=()):
    paths = [*map(str, python_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-m", "pytest", "-p", "tradehall_server.pytest_plugin", *flags]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    return done.stdout + done.stderr


def test_the_manuals_examples_pass_under_xdist(tmp_path):
    readme = blocks((ROOT / "README.md").read_text(), "python")
    examples = [*blocks(HOW_TO, "python")[2:], *blocks(REFERENCE, "python")]
    examples += [block for block in readme if "tradehall_venue" in block]
    for number, code in enumerate(examples):
        test = code if "def test_" in code else f"def test_script():\n    exec({code!r}, {{}})"
        (tmp_path / f"test_{number}.py").write_text(test)
    assert " 6 passed in " in run_pytest(tmp_path, "-p", "xdist.plugin", "-n2", "--strict-markers")


def test_the_naive_bot_fails_as_the_how_to_shows(tmp_path):
    naive, test, *_ = blocks(HOW_TO, "python")
    assert naive in (ROOT / "examples/naive_market_maker.py").read_text()
    source = (ROOT / "examples/test_lost_answer.py").read_text()
    assert source.endswith(test) and len(test.splitlines()) == 10
    (tmp_path / "test_it.py").write_text(source.replace("from market_", "from naive_market_"))
    output = run_pytest(tmp_path, *ASYNCIO, python_path=[ROOT / "examples"])
    # After a stall there are more connections, and a later one can carry the second answer.
    for line in blocks(HOW_TO, "text")[0].splitlines():
        assert line.replace("x OrderResponse order_id=2", "order_id=2") in output, output
    assert output.count("\ntrading@") >= output.count("token=***") >= 2


def test_the_manuals_rules_are_accepted(tmp_path, tradehall_venue):
    (tmp_path / "rules.toml").write_text(*blocks(REFERENCE, "toml"))
    assert [rule.times for rule in load_rules(tmp_path / "rules.toml")] == [1, None]
    if shutil.which("curl"):
        script = blocks(HOW_TO, "sh")[-1].replace("http://127.0.0.1:8080", tradehall_venue.url)
        token = {"TRADEHALL_OPERATOR_TOKEN": tradehall_venue.operator_token, "no_proxy": "*"}
        subprocess.run(["sh", "-ec", script], env=os.environ | token, check=True)
        assert [rule.account for rule in tradehall_venue.rules()] == ["CLIENT1"]


def test_a_base_install_has_a_fixture_that_is_imported_only_when_used(tmp_path):
    hide = "import sys\nsys.modules.update(aiohttp=None, prometheus_client=None, wsproto=None)\n"
    (tmp_path / "sitecustomize.py").write_text(hide)
    (tmp_path / "pytest.ini").write_text("[pytest]\ntradehall_flags = --venue flowers\n")
    (tmp_path / "test_it.py").write_text("""
import sys, pytest

def test_unused():
    ours = {name for name in sys.modules if name.startswith("tradehall")}
    assert ours == {"tradehall_server", "tradehall_server.pytest_plugin"}

def test_used(tradehall_venue):
    assert tradehall_venue.ports.keys() == {"trading", "feed", "fix"}
    tradehall_venue.add_rule(on="new", do="fill")
    with tradehall_venue.connect_blocking("ann") as ann:
        assert ann.buy("Rose", 10, 5).filled_quantity == 10

def test_failing(request):
    tradehall_venue = request.getfixturevalue("tradehall_venue")
    tradehall_venue.add_rule(account="nobody", on="new", do="fill")
    assert tradehall_venue.trades()

@pytest.mark.tradehall(venue="flowers")
def test_with_a_keyword(tradehall_venue):
    pass

@pytest.mark.tradehall("--http-port", 0)
def test_wanting_an_extra(tradehall_venue):
    pass
""")
    output = run_pytest(tmp_path, python_path=[tmp_path])
    assert " 1 failed, 2 passed, 2 errors in " in output, output
    assert "the marker takes flags and no keywords" in output
    assert re.search("rules that never fired\n.*account='nobody'", output)
    assert re.search("_\nthe venue did not start: .*needs the 'web' extra.*\n=", output)
