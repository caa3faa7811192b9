"""Accounts whose tokens are known, and how to log on as one."""

from benchmarks.harness.accounts import as_account, token_of, write_venue
from tradehall_protocol import Logon

__all__ = ["as_account", "logon", "token_of", "write_venue"]


def logon(name, **fields):
    return Logon(name, token_of(name), **fields)
