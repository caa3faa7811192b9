"""Every command of the operator, in a module for each subject. `operator.command` says how."""

from typing import Any

from tradehall_server.operator.command import Command
from tradehall_server.operator.commands import (
    accounts,
    history,
    instruments,
    market,
    money,
    orders,
    risk,
    sandbox,
    traders,
    trades,
    waiting,
)

COMMANDS: list[Command[..., Any]] = [
    each
    for subject in (
        *(instruments, market, history, accounts, traders, risk),
        *(orders, trades, money, sandbox, waiting),
    )
    for each in vars(subject).values()
    if isinstance(each, Command)
]
