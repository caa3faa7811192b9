"""Finds the session that a Logon continues, and remembers anonymous ones between connections."""

from collections import OrderedDict

from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.drop_copy import DropCopy
from tradehall_server.gateway.fix.session.logon import Identity, starts_afresh
from tradehall_server.venue.sequencer import Sequencer

MAX_REMEMBERED_SESSIONS = 10_000
# Reports, orders and request ids, in all the anonymous sessions that are not logged on.
MAX_REMEMBERED_RECORDS = 200_000


class Sessions:
    def __init__(self, sequencer: Sequencer, accounts: dict[str, Blotter]) -> None:
        self._sequencer = sequencer
        self._accounts = accounts
        # These are by SenderCompID, the oldest first.
        self._anonymous: OrderedDict[str, Blotter] = OrderedDict()
        self._record_counts: OrderedDict[str, int] = OrderedDict()
        self._refused: OrderedDict[str, None] = OrderedDict()
        self._record_total = 0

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
            blotter.attach(self._sequencer.join())
        self._refused.pop(logon[tags.SENDER_COMP_ID], None)
        if earlier := self._forget(identity.anonymous_comp_id):
            # Even with new numbers, a client may resend what it sent under the old ones.
            blotter.handled = earlier.handled
            if earlier is not blotter:
                earlier.orders.forget_all()
        return blotter

    def close(self, identity: Identity, blotter: Blotter) -> None:
        if not identity.is_drop_copy:
            self._sequencer.leave(blotter.trader)
        if not identity.account:
            self._remember(identity.anonymous_comp_id, blotter)

    def note_refusal(self, logon: Message) -> None:
        """The client may have counted the Logout as message 1 of a session that is yet to begin."""
        self._refused[logon[tags.SENDER_COMP_ID][:MAX_ID_LENGTH]] = None
        if len(self._refused) > MAX_REMEMBERED_SESSIONS:
            self._refused.popitem(last=False)

    def _create(self, identity: Identity) -> Blotter:
        sequencer, name = self._sequencer, identity.account
        if not name:
            return Blotter(sequencer, sequencer.join(), {})
        if name not in self._accounts:
            self._accounts[name] = Blotter(sequencer, sequencer.exchange.accounts[name], {})
        blotter = self._accounts[name]
        return DropCopy(sequencer, blotter, {}) if identity.is_drop_copy else blotter

    def _remember(self, comp_id: str, blotter: Blotter) -> None:
        self._anonymous[comp_id] = blotter
        self._record_counts[comp_id] = blotter.record_count
        self._record_total += blotter.record_count
        if len(self._anonymous) > MAX_REMEMBERED_SESSIONS:
            self._forget(next(iter(self._anonymous)))
        while self._record_total > MAX_REMEMBERED_RECORDS:
            oldest, count = self._record_counts.popitem(last=False)
            self._record_total -= count
            self._anonymous[oldest].forget_records()

    def _forget(self, comp_id: str) -> Blotter | None:
        self._record_total -= self._record_counts.pop(comp_id, 0)
        return self._anonymous.pop(comp_id, None)
