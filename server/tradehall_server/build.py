"""Whether this installation runs the hot modules compiled."""

from pathlib import Path

from tradehall_server.core.matching import matcher


def is_compiled() -> bool:
    return not str(matcher.__file__).endswith(".py")


def describe_build() -> str:
    if is_compiled():
        return "compiled with mypyc"
    cause = Path(__file__).with_name("not_compiled.txt")  # left by a build that failed
    if cause.exists():
        return f"interpreted, and so several times slower, because {cause.read_text('utf-8')}"
    return "interpreted; a normal install with a C compiler is several times faster"
