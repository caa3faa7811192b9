"""Argument types that subcommands share, and flags taken from the environment."""

import argparse
import math
import os
import re

from tradehall_apps.user_input import float_or_nan
from tradehall_apps.user_input import whole_number as whole_number
from tradehall_server.errors import UserError

_SWITCH_VALUES = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off"), False),
}


def positive_number(text: str) -> float:
    value = float_or_nan(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


port_number = whole_number(0, 65535)


def host_names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    for name in names:
        if not re.fullmatch("[A-Za-z0-9_.-]+", name):
            raise argparse.ArgumentTypeError(
                f"{name!r} is not a host's name, without port or scheme"
            )
    return names


def operator_token(text: str) -> str:
    if not re.fullmatch("[!-~]{16,256}", text.strip()):
        raise argparse.ArgumentTypeError("a token is 16 to 256 ASCII characters, with no spaces")
    return text.strip()


def apply_environment(parser: argparse.ArgumentParser) -> None:
    """Make TRADEHALL_SOME_FLAG the default of --some-flag, here and in nested commands."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for nested in action.choices.values():
                apply_environment(nested)
        flags = [flag for flag in action.option_strings if flag.startswith("--")]
        if not flags or flags[0] == "--help":
            continue
        variable = "TRADEHALL_" + flags[0][2:].upper().replace("-", "_")
        if text := os.environ.get(variable):
            action.default = _convert(action, variable, text)
            action.required = False


def _convert(action: argparse.Action, variable: str, text: str) -> object:
    if action.nargs == 0:
        if text.lower() not in _SWITCH_VALUES:
            raise UserError(f"{variable}: {text!r} is neither true nor false")
        return _SWITCH_VALUES[text.lower()]
    try:
        value = action.type(text) if callable(action.type) else text
    except (argparse.ArgumentTypeError, ValueError) as error:
        raise UserError(f"{variable}: {error}") from None
    if action.choices is not None and value not in action.choices:
        raise UserError(f"{variable}: {text!r} is not one of {', '.join(map(str, action.choices))}")
    return value
