"""The fixture `tradehall_venue`.

Every run of pytest imports this, so the rest waits for a use, and it needs nothing past pytest 6.
"""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from tradehall_server.testing import RunningVenue

_venues: "dict[pytest.Item, RunningVenue]" = {}


def pytest_addoption(parser: "pytest.Parser") -> None:
    parser.addini("tradehall_flags", "flags of `tradehall serve` for tradehall_venue", type="args")


def pytest_configure(config: "pytest.Config") -> None:
    meaning = "flags of `tradehall serve` for this test's tradehall_venue"
    config.addinivalue_line("markers", f"tradehall(*flags): {meaning}")


@pytest.fixture
def tradehall_venue(request: "pytest.FixtureRequest") -> Iterator["RunningVenue"]:
    """A Tradehall sandbox of this test's own, with a manual clock. Clients connect to .address."""
    from tradehall_server.testing import start_venue

    # The nearest marker goes last, where its flags win.
    markers = list(request.node.iter_markers("tradehall"))[::-1]
    if any(marker.kwargs for marker in markers):
        example = 'tradehall("--venue", "flowers")'
        pytest.fail(f"the marker takes flags and no keywords, as in {example}", pytrace=False)
    flags = [*request.config.getini("tradehall_flags"), *(f for m in markers for f in m.args)]
    venue = start_venue(*flags, sandbox=True)
    try:
        venue.__enter__()
    except RuntimeError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    _venues[request.node] = venue
    yield venue
    del _venues[request.node]
    venue.__exit__()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: "pytest.Item") -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and item in _venues:
        from tradehall_server.testing._failure import describe_venue

        report.sections.append(("Tradehall conversations", describe_venue(_venues[item])))
