# mypyc: compile
"""The next automatic order id, and the shard that each recent order went to."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Final, final

from tradehall_client._requests.linked_requests import LinkedRequest
from tradehall_client._session.session import Session

# Automatic ids stay above every id in use below this, and so far short of 2**62.
_AVOIDED_BELOW: Final = 2**61
_REMEMBERED_ORDERS: Final = 100_000


@final
class OrderIds:
    def __init__(self, sessions: Sequence[Session]) -> None:
        self.next_id = 1
        self._only_shard = sessions[0] if len(sessions) == 1 else None
        self._shards: OrderedDict[int, Session] = OrderedDict()

    def avoid(self, order_id: int) -> None:
        if order_id == self.next_id or self.next_id < order_id < _AVOIDED_BELOW:
            self.next_id = order_id + 1

    def remember(self, order_id: int, session: Session) -> None:
        self.avoid(order_id)
        if self._only_shard is None:
            self._shards[order_id] = session
            self._shards.move_to_end(order_id)
            if len(self._shards) > _REMEMBERED_ORDERS:
                self._shards.popitem(last=False)

    def remember_linked(self, request: LinkedRequest, session: Session) -> None:
        """Each order with no id gets the next."""
        if request.call_id in request.other_ids.values() and not request.has_chosen_id:
            request.call_id += 1
        self.remember(request.call_id, session)
        for name, chosen in list(request.other_ids.items()):
            order_id = request.other_ids[name] = self.next_id if chosen is None else chosen
            self.remember(order_id, session)

    def shard_of(self, order_id: int) -> Session | None:
        return self._shards.get(order_id) if self._only_shard is None else self._only_shard
