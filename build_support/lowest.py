"""Prints pip constraints that hold each dependency at the lowest version that we declare."""

import re
import tomllib
from pathlib import Path
from typing import Any


def lowest_versions(pyproject: dict[str, Any]) -> dict[str, str]:
    """Of two floors for one library, the higher holds, since all the extras install together."""
    project = pyproject["project"]
    groups = [pyproject["build-system"]["requires"], project["dependencies"]]
    floors: dict[str, list[str]] = {}
    for group in [*groups, *project["optional-dependencies"].values()]:
        for requirement in group:
            if found := re.match(r"([\w.-]+)[^;]*?(?:>=|==|~=) *([\d.]*\d)", requirement):
                floors.setdefault(found[1].lower().replace("_", "-"), []).append(found[2])
    return {name: max(versions, key=_numbers) for name, versions in floors.items()}


def _numbers(version: str) -> list[int]:
    return [int(number) for number in version.split(".")]


if __name__ == "__main__":
    declared = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
    for name, version in sorted(lowest_versions(declared).items()):
        print(f"{name}=={version}")
