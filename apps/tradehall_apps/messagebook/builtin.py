"""The built-in MessageBooks: samples/NUMBER-NAME.txt, each opening with a comment on itself."""

from pathlib import Path
from typing import NamedTuple

from tradehall_apps.messagebook.reader import COMMENT


class Sample(NamedTuple):
    path: Path
    description: str


def samples() -> dict[str, Sample]:
    found = {}
    for path in sorted(Path(__file__).with_name("samples").glob("*.txt")):
        first_line = path.read_text(encoding="utf-8").partition("\n")[0]
        found[path.stem.partition("-")[2]] = Sample(path, first_line.removeprefix(COMMENT).strip())
    return found
