"""A server's role, as /healthz and the metrics tell it."""

from tradehall_server.journal.store import Store
from tradehall_server.venue.sequencer import Sequencer

ROLES = ("starting", "standby", "primary", "stalled")
HEALTHY_ROLES = ("standby", "primary")
STALLED_AFTER_S = 1.0


def role_of(standby: bool, store: Store | None, sequencer: Sequencer | None) -> str:
    if sequencer is None:
        return "standby" if standby or (store and store.is_following) else "starting"
    if sequencer.committer and sequencer.committer.waiting_s() >= STALLED_AFTER_S:
        return "stalled"
    return "primary"
