"""Whether this installation runs the hot modules compiled."""

from tradehall_server.core.matching import matcher


def is_compiled() -> bool:
    return not str(matcher.__file__).endswith(".py")


def describe_build() -> str:
    if is_compiled():
        return "compiled with mypyc"
    return "interpreted; a normal install with a C compiler is several times faster"
