"""The public names of the bots, which are an application on top of the SDK."""

from tradehall_apps.bots import Outlook, run_bots

__all__ = ["Outlook", "run_bots"]
