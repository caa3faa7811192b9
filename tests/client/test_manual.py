"""docs/reference/sdk.md: its examples run, and it names the whole public API."""

import asyncio
import dataclasses
import re
import textwrap

import pytest

import tradehall_client
from tests.support import ROOT

MANUAL = (ROOT / "docs/reference/sdk.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
FRAME = """
from tradehall_client import *
async def main():
    async with connect("127.0.0.1:7001") as client:
{}
asyncio.run(main())
"""


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(example, flowers):
    if "import " not in example:
        example = FRAME.format(textwrap.indent(example, " " * 8))
    exec(example.replace("127.0.0.1:7001", flowers.address), {"asyncio": asyncio})


def test_every_public_name_is_described():
    names = set(tradehall_client.__all__)
    for kind in (getattr(tradehall_client, name) for name in tradehall_client.__all__):
        if dataclasses.is_dataclass(kind):
            names |= {field.name for field in dataclasses.fields(kind)}
    for kind in (tradehall_client.Client, tradehall_client.Book):
        names |= {name for name in dir(kind) if not name.startswith("_")}
    assert names - set(re.findall(r"\w+", MANUAL)) == set()
