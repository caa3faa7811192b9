"""What a standby makes of the venue file that its primary has."""

from dataclasses import replace

import structlog

from tradehall_server.core.admin.directory import Directory
from tradehall_server.core.rules import Rules
from tradehall_server.venue.administration import is_file_forgotten
from tradehall_server.venue.config.settings import VenueConfig

log = structlog.get_logger()


class FollowedFile:
    """The latest change wins here too, or a takeover would undo one that the primary made."""

    def __init__(self, is_standby: bool) -> None:
        self._may_warn = is_standby
        self._said: tuple[Rules, dict[str, str]] | None = None

    def follow(self, directory: Directory, own: VenueConfig, is_news: bool) -> VenueConfig:
        """The standby's configuration after an entry of the journal, which may be old history."""
        if self._may_warn and is_file_forgotten(directory, own):
            self._may_warn = False
            log.warning("without the journal's --venue, this standby cannot take over")
        if own.is_default or not directory.has_file:
            return own
        before, self._said = self._said, (directory.file_rules, directory.file_token_hashes)
        if not is_news or before in (None, self._said):
            return own
        log.info("the primary's venue file has changed, and replaces this standby's")
        rules = replace(directory.file_rules, version=own.rules.version)
        return replace(own, rules=rules, token_hashes=directory.file_token_hashes)
