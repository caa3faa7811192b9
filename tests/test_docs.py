"""The README's examples run, and every link in the manual leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT
from tradehall_server.testing import start_venue

README = (ROOT / "README.md").read_text()
INDEX = (ROOT / "docs/README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_the_readmes_examples(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = [line for block in blocks(README, "sh") for line in block.splitlines()]
    examples = [["sh", "-c", line] for line in shell if not line.startswith("make ")]
    # The tests of the pytest plugin run the example that is a test.
    programs = [block for block in blocks(README, "python") if "tradehall_venue" not in block]
    examples += [[sys.executable, "-c", block] for block in programs]
    assert len(examples) > 5
    with start_venue("--venue", "flowers") as venue:
        for *command, text in examples:
            done = subprocess.run(
                [*command, text.replace("127.0.0.1:7001", venue.address)],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert (done.returncode, bool(done.stdout)) == (0, True), text + done.stderr


def test_the_readmes_make_targets_exist():
    targets = re.findall(r"^make (\S+)", README, re.MULTILINE)
    done = subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, capture_output=True)
    assert (len(targets), done.returncode) == (3, 0)


def test_the_protocol_pages_example():
    (example,) = blocks((ROOT / "docs/reference/protocol.md").read_text(), "python")
    assert subprocess.run([sys.executable, "-c", example]).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"({page.relative_to(ROOT / 'docs')})" in INDEX
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
