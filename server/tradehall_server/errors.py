"""The one kind of failure that is shown to a user as it stands."""

import importlib
from types import ModuleType

OUT_OF_MEMORY = "out of memory; give it a smaller input, or more memory"


class UserError(Exception):
    """Something that the user can put right. Its message names the cause."""


def import_extra(module: str, extra: str, needed_by: str) -> ModuleType:
    """Import a module that depends on an optional extra, or say how to install that."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("tradehall"):
            raise
        raise UserError(
            f"{needed_by} needs the '{extra}' extra, and {error.name} is not installed: "
            f'run pip install ".[{extra}]" in a Tradehall checkout'
        ) from None
