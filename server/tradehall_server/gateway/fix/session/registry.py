"""Finds the session that a Logon continues, and remembers anonymous ones between connections."""

from collections import OrderedDict

from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.drop_copy import DropCopy
from tradehall_server.gateway.fix.session.logon import Identity, starts_afresh
from tradehall_server.venue.entrance import Entrance

MAX_REMEMBERED_SESSIONS = 10_000
# Reports, orders and request ids, in all the anonymous sessions that are not logged on.
MAX_REMEMBERED_BYTES = 128 * 2**20


class Sessions:
    def __init__(self, entrance: Entrance, accounts: dict[str, Blotter]) -> None:
        self._entrance = entrance
        self._accounts = accounts
        # These are by SenderCompID, the oldest first.
        self._anonymous: OrderedDict[str, Blotter] = OrderedDict()
        self._remembered_bytes: OrderedDict[str, int] = OrderedDict()
        self._refused: OrderedDict[str, None] = OrderedDict()
        self._remembered_total = 0
        # The histories of the anonymous sessions that are logged on.
        self._history_bytes: dict[Blotter, int] = {}
        self._history_total = 0

    def find(self, identity: Identity, logon: Message) -> Blotter | None:
        """The blotter whose session the Logon continues, if there is one."""
        if identity.account:
            blotter = self._accounts.get(identity.account)
            return blotter.drop_copy if blotter and identity.is_drop_copy else blotter
        return None if starts_afresh(logon) else self._anonymous.get(identity.anonymous_comp_id)

    def open(self, identity: Identity, logon: Message) -> Blotter:
        blotter = self.find(identity, logon)
        if blotter is None:
            blotter = self._create(identity)
            if logon[tags.SENDER_COMP_ID] in self._refused and not starts_afresh(logon):
                blotter.session.counters.next_out += 1
        elif not identity.account:
            blotter.attach(self._entrance.join(is_remembered=True))
        self._refused.pop(logon[tags.SENDER_COMP_ID], None)
        if earlier := self._forget(identity.anonymous_comp_id):
            # Even with new numbers, a client may resend what it sent under the old ones.
            blotter.handled = earlier.handled
            if earlier is not blotter:
                earlier.orders.forget_all()
                earlier.session.forget_beyond(0)
        return blotter

    def close(self, identity: Identity, blotter: Blotter) -> None:
        if not identity.is_drop_copy:
            self._entrance.leave(blotter.trader)
        if not identity.account:
            self._history_total -= self._history_bytes.pop(blotter, 0)
            self._remember(identity.anonymous_comp_id, blotter)

    def keep_within_share(self, blotter: Blotter) -> None:
        """For an anonymous session. It loses history only while all of them have too much."""
        most = self._entrance.config.limits.max_fix_history_bytes
        others = self._history_total - self._history_bytes.setdefault(blotter, 0)
        blotter.forget_history_beyond(max(most - others, most // len(self._history_bytes)))
        size = self._history_bytes[blotter] = blotter.history_bytes
        self._history_total = others + size

    def note_refusal(self, logon: Message) -> None:
        """The client may have counted the Logout as message 1 of a session that is yet to begin."""
        self._refused[logon[tags.SENDER_COMP_ID][:MAX_ID_LENGTH]] = None
        if len(self._refused) > MAX_REMEMBERED_SESSIONS:
            self._refused.popitem(last=False)

    def _create(self, identity: Identity) -> Blotter:
        entrance, name = self._entrance, identity.account
        if not name:
            return Blotter(entrance, entrance.join(is_remembered=True), {})
        if name not in self._accounts:
            self._accounts[name] = Blotter(entrance, entrance.exchange.accounts[name], {})
        blotter = self._accounts[name]
        return DropCopy(entrance, blotter, {}) if identity.is_drop_copy else blotter

    def _remember(self, comp_id: str, blotter: Blotter) -> None:
        self._anonymous[comp_id] = blotter
        size = self._remembered_bytes[comp_id] = blotter.history_bytes + blotter.open_bytes
        self._remembered_total += size
        if len(self._anonymous) > MAX_REMEMBERED_SESSIONS:
            oldest = next(iter(self._anonymous))
            self._anonymous[oldest].forget_records()
            self._forget(oldest)
        while self._remembered_total > MAX_REMEMBERED_BYTES:
            oldest, size = self._remembered_bytes.popitem(last=False)
            self._remembered_total -= size
            self._anonymous[oldest].forget_records()

    def _forget(self, comp_id: str) -> Blotter | None:
        self._remembered_total -= self._remembered_bytes.pop(comp_id, 0)
        return self._anonymous.pop(comp_id, None)
