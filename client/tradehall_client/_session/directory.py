# mypyc: compile
"""What each shard lists: the id that a name stands for, and the shard that trades an id."""

from typing import final

from tradehall_client._api.errors import LocalError
from tradehall_client._requests.arguments import Unchecked, checked_u64
from tradehall_client._session.session import Session
from tradehall_protocol import InstrumentRow

Route = tuple[int, Session]


@final
class Directory:
    def __init__(self, sessions: list[Session]) -> None:
        self.names: dict[int, str] = {}
        self._has_names = False
        self._sessions = sessions
        # Where two shards list the same, the one that answered last is right.
        self._rows: dict[Session, list[InstrumentRow]] = {}
        self._ids: dict[str, int] = {}
        self._shards: dict[int, Session] = {}

    def load(self, session: Session, rows: list[InstrumentRow]) -> None:
        self._rows.pop(session, None)
        self._rows[session] = rows
        listed = [row for each in self._rows.values() for row in each]
        self._shards = {row.listing_id: shard for shard, each in self._rows.items() for row in each}
        self._ids = {row.symbol.casefold(): row.listing_id for row in listed if row.symbol}
        self._ids |= {row.name.casefold(): row.listing_id for row in listed}
        self._has_names = any(row.name != str(row.listing_id) for row in listed)
        self.names.clear()
        self.names.update((row.listing_id, row.name) for row in listed)

    def knows(self, listing: Unchecked) -> bool:
        return self._known_route(listing) is not None

    def current_route(self, listing: Unchecked) -> Route | None:
        """None if the instruments should be fetched again first."""
        is_looked_up = isinstance(listing, str) or len(self._sessions) > 1
        is_stale = is_looked_up and any(session.listings_changed for session in self._sessions)
        route = self._known_route(listing)
        # An id that is new to a venue with a list may have been listed just now, with a scale.
        is_new = self._has_names and route is not None and route[0] not in self.names
        return None if is_stale or is_new else route

    def route(self, listing: Unchecked) -> Route:
        """An id that no shard lists goes to the first, which says why not."""
        if (listing_id := self._find_id(listing)) is None:
            raise LocalError(f"the venue has no instrument named {str(listing)[:40]!r}")
        return listing_id, self._shards.get(listing_id, self._sessions[0])

    def _known_route(self, listing: Unchecked) -> Route | None:
        """With one shard, any id will do."""
        if (listing_id := self._find_id(listing)) is None:
            return None
        shard = self._sessions[0] if len(self._sessions) == 1 else self._shards.get(listing_id)
        return None if shard is None else (listing_id, shard)

    def _find_id(self, listing: Unchecked) -> int | None:
        if isinstance(listing, str):
            key = listing.casefold()
            if (listing_id := self._ids.get(key)) is not None:
                return listing_id
            is_number = key.isascii() and key.isdigit() and len(key) <= 20
            return self._find_id(int(key)) if is_number else None
        if isinstance(listing, bool) or not isinstance(listing, int):
            raise LocalError(f"a listing is an id or a name, not {listing!r}")
        return checked_u64(listing, "listing_id")
