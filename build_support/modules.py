"""Finds the modules to compile, each of which says so itself."""

from pathlib import Path
from typing import Final

ROOTS: Final = ("protocol", "client", "server", "apps")
MARKER: Final = "# mypyc: compile"


def compiled_modules(project: Path = Path()) -> list[str]:
    """Returns the source files that have the marker as a line, as paths from the project's top."""
    sources = (path for root in ROOTS for path in sorted((project / root).rglob("*.py")))
    return [
        path.relative_to(project).as_posix()
        for path in sources
        if MARKER in path.read_text(encoding="utf-8").splitlines()
    ]
