"""The operator's commands on some subjects, which are the modules of `operator.commands`."""

from collections.abc import Iterator

from tradehall_server.operator.commands import COMMANDS


def table(*subjects: str) -> Iterator[list[str]]:
    commands = [each for each in COMMANDS if each.subject in subjects]
    first = 0 if any(each.admin for each in commands) else 1
    yield ["`tradehall admin …`", "route", "what it does"][first:]
    for each in commands:
        names = [f"`{name}`" for name in each.parameters if each.place_of(name) != "path"]
        route = f"`{each.method} {each.path}`" + (f", with {', '.join(names)}" if names else "")
        yield [", ".join(f"`{usage}`" for usage in each.admin), route, each.description][first:]
