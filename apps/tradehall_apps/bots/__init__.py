"""Market makers and takers that keep a venue busy. docs/reference/bots.md describes them."""

from tradehall_apps.bots.outlook import Outlook
from tradehall_apps.bots.run import run_bots

__all__ = ["Outlook", "run_bots"]
