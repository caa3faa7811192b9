"""Runs bots against the real venue on virtual time. docs/reference/backtest.md is the manual."""

from tradehall_apps.backtest.api import backtest, sweep
from tradehall_apps.backtest.result import Result, Summary
from tradehall_apps.backtest.run import BotError
from tradehall_server.errors import UserError

__all__ = ["BotError", "Result", "Summary", "UserError", "backtest", "sweep"]
