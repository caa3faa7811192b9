"""Accounts' API keys. A signature cannot be checked against a hash, so the secret itself is kept.

The venue file's keys stay in that file. One that the operator makes is a note in the journal.
"""

import json
from functools import cached_property

from tradehall_server.engine.state.commands import Note
from tradehall_server.venue.config.settings import ApiKey
from tradehall_server.venue.sequencing.sequencer import Sequencer

_NOTE = "api-key/"


class ApiKeys:
    """The latest change wins, so each note tells which key of the file's it has replaced."""

    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._in_file: dict[str, ApiKey] | None = None
        self._owners: dict[str, tuple[str, ApiKey]] = {}

    def find(self, key: str) -> tuple[str, ApiKey] | None:
        """The account whose key this is, with the secret."""
        if self._sequencer.config.api_keys is not self._in_file:
            self._index()
        found = self._owners.get(key)
        return found if found and found[0] in self._sequencer.exchange.rules.accounts else None

    def replace(self, account: str, new: ApiKey | None) -> None:
        """None leaves the account with no key."""
        replaced = self._key_in_file(account)
        if new or replaced:
            self._note(account, [replaced, new.key, new.secret] if new else [replaced])
        else:
            self.forget(account)

    def forget(self, account: str) -> None:
        """Only the file has a say again."""
        if account in self._notes:
            self._note(account, None)

    @cached_property
    def _notes(self) -> dict[str, list[str]]:
        notes = self._sequencer.machine.notes
        return {k.removeprefix(_NOTE): json.loads(notes[k]) for k in notes if k.startswith(_NOTE)}

    def _note(self, account: str, words: list[str] | None) -> None:
        self._sequencer.execute(
            Note(_NOTE + account, json.dumps(words).encode() if words else None)
        )
        self._notes.pop(account, None)
        self._notes.update({account: words} if words else {})
        self._in_file = None

    def _index(self) -> None:
        self._in_file = self._sequencer.config.api_keys
        keys: dict[str, ApiKey | None] = dict(self._in_file)
        for account, (replaced, *new) in self._notes.items():
            if replaced == self._key_in_file(account):
                keys[account] = ApiKey(*new) if new else None
        self._owners = {each.key: (account, each) for account, each in keys.items() if each}

    def _key_in_file(self, account: str) -> str:
        in_file = self._sequencer.config.api_keys.get(account)
        return in_file.key if in_file else ""
