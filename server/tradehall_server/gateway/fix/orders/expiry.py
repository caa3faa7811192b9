"""When an order expires, by its own fields and by its instrument's schedule."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import islice

from tradehall_protocol import Phase
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import parse_time_ns, span_of_date
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.schedule import FULL_CYCLE_NS, MAX_PHASES, PhasePlan, Schedule


class Calendar:
    """Its times are those of a ConditionalOrder, in which 0 is never."""

    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        # The next close of the plan that was last asked about, and when to look again.
        self._plan: PhasePlan | None = None
        self._close_ns = self._stale_ns = 0

    def next_close_ns(self, listing_id: int) -> int:
        if (plan := self._plan_of(listing_id)) is None:
            return 0
        now_ns = self._entrance.exchange.clock.now_ns
        if plan is not self._plan or now_ns >= self._stale_ns:
            changes = islice(plan.changes_after(now_ns), MAX_PHASES)
            self._close_ns = next((at_ns for at_ns, phase in changes if phase == Phase.CLOSED), 0)
            self._plan, self._stale_ns = plan, self._close_ns or now_ns + FULL_CYCLE_NS
        return self._close_ns

    def expiry_ns(self, conditions: dict[int, str], listing_id: int) -> int:
        """ExpireTime is in UTC, and ExpireDate is a date of the market's own."""
        if expire_time := conditions.get(tags.EXPIRE_TIME):
            _read_date(expire_time, "ExpireTime")
            expiry_ns = parse_time_ns(expire_time)
        elif expire_date := conditions.get(tags.EXPIRE_DATE):
            plan = self._plan_of(listing_id)
            zone = plan.zone if isinstance(plan, Schedule) else UTC
            day_end = datetime.combine(_read_date(expire_date, "ExpireDate"), time.max, zone)
            offset_s = (day_end.utcoffset() or timedelta()) // timedelta(seconds=1)
            expiry_ns = span_of_date(expire_date).stop - offset_s * NS_PER_SECOND
        else:
            return 0
        return max(1, min(expiry_ns, NEVER - 1))

    def _plan_of(self, listing_id: int) -> PhasePlan | None:
        schedules = self._entrance.config.schedules
        return schedules.get(listing_id) or schedules.get(None)


def _read_date(text: str, name: str) -> date:
    """The dictionary lets every month have 31 days."""
    try:
        return date.fromisoformat(text[:8])
    except ValueError:
        raise RefusalError(f"{name} is on a day that its month does not have") from None
