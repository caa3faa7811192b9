"""What each shard lists: the id that a name stands for, and the shard that trades an id."""

from collections.abc import Sequence

from tradehall_client._errors import LocalError
from tradehall_client._records import Listing
from tradehall_client._session import Session
from tradehall_protocol import InstrumentRow

Route = tuple[int, Session]


class Directory:
    def __init__(self, sessions: Sequence[Session]) -> None:
        self.names: dict[int, str] = {}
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
        self.names.clear()
        self.names.update((row.listing_id, row.name) for row in listed)

    def knows(self, listing: Listing) -> bool:
        """With one shard, any id will do."""
        listing_id = self._find_id(listing)
        return listing_id is not None and (len(self._sessions) == 1 or listing_id in self._shards)

    def needs_refresh(self, listing: Listing) -> bool:
        is_looked_up = isinstance(listing, str) or len(self._sessions) > 1
        is_stale = is_looked_up and any(session.listings_changed for session in self._sessions)
        return not self.knows(listing) or is_stale

    def route(self, listing: Listing) -> Route:
        """An id that no shard lists goes to the first, which says why not."""
        if (listing_id := self._find_id(listing)) is None:
            raise LocalError(f"the venue has no instrument named {str(listing)[:40]!r}")
        return listing_id, self._shards.get(listing_id, self._sessions[0])

    def _find_id(self, listing: Listing) -> int | None:
        if isinstance(listing, str):
            key = listing.casefold()
            is_number = key.isascii() and key.isdigit() and len(key) <= 20
            return self._ids.get(key, int(key) if is_number else None)
        if isinstance(listing, bool) or not isinstance(listing, int):
            raise LocalError(f"a listing is an id or a name, not {listing!r}")
        if not 0 <= listing < 2**64:
            raise LocalError(f"listing_id cannot hold {listing}")
        return listing
