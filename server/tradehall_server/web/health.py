"""A server's role, as /healthz and the metrics tell it."""

from tradehall_server.journal.store import Store
from tradehall_server.venue.entrance import Entrance

ROLES = ("starting", "standby", "primary", "stalled")
HEALTHY_ROLES = ("standby", "primary")
STALLED_AFTER_S = 1.0


def role_of(standby: bool, store: Store | None, entrance: Entrance | None) -> str:
    if entrance is None:
        return "standby" if standby or (store and store.is_following) else "starting"
    if entrance.committer and entrance.committer.waiting_s() >= STALLED_AFTER_S:
        return "stalled"
    return "primary"
