"""Turns the schedules into phase commands, so that a replay needs no schedule or time zone.

A note in the journal holds the phase that each schedule last set. While the schedule still gives
that phase, a restart or a reload sets nothing, and so a phase that the operator chose stands.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping

import structlog

from tradehall_protocol import Phase
from tradehall_server.core.bounds import NEVER
from tradehall_server.engine.state.commands import Command, Note, SetPhase, SetVenuePhase
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.time.schedule import FULL_CYCLE_NS, PhasePlan

log = structlog.get_logger()

# A listing id, or None for the venue.
Scope = int | None

_PREFIX = "schedule/"
_VENUE_KEY = f"{_PREFIX}venue"
_NO_CHANGE = (NEVER, None, Phase.CONTINUOUS)


class Timetable:
    def __init__(self, machine: StateMachine, apply: Callable[[Command, int], None]) -> None:
        self._machine = machine
        self._apply = apply
        self._own_schedules: list[int] = []
        self._changes: Iterator[tuple[int, Scope, Phase]] = iter(())
        self._plan_next()

    def follow(self, schedules: Mapping[Scope, PhasePlan], since_ns: int, now_ns: int) -> None:
        """Make the changes missed since a time, take up the present phases, and plan the rest."""
        self._own_schedules = [scope for scope in schedules if scope is not None]
        notes = self._machine.notes
        for scope, schedule in schedules.items():
            if _key(scope) in notes:
                # Nobody has traded meanwhile, so a second cycle would change nothing more.
                first_ns = next((at_ns for at_ns, _ in schedule.changes_after(since_ns)), now_ns)
                missed_until_ns = min(now_ns, first_ns + FULL_CYCLE_NS)
                for phase in schedule.phases_between(since_ns, missed_until_ns):
                    self._change(scope, phase, now_ns)
            phase = schedule.phase_at(now_ns)
            if notes.get(_key(scope)) != phase.name.encode():
                self._change(scope, phase, now_ns)
        self._release_all_but(schedules, now_ns)
        streams = (_changes(scope, schedule, now_ns) for scope, schedule in schedules.items())
        self._changes = heapq.merge(*streams, key=lambda change: change[0])
        self._plan_next()

    def make_next_change(self, time_ns: int) -> None:
        self._change(self._next_scope, self._next_phase, time_ns)
        self._plan_next()

    def _plan_next(self) -> None:
        self.next_ns, self._next_scope, self._next_phase = next(self._changes, _NO_CHANGE)

    def _release_all_but(self, schedules: Mapping[Scope, PhasePlan], now_ns: int) -> None:
        """With its schedule gone, the venue trades continuously, and an instrument as the venue."""
        noted = {key for key in self._machine.notes if key.startswith(_PREFIX)}
        for key in sorted(noted - set(map(_key, schedules)), reverse=True):  # the venue's first
            if key == _VENUE_KEY:
                self._set_phase(None, Phase.CONTINUOUS, now_ns)
            else:
                venue_phase = Phase(self._machine.exchange.listings.phase)
                self._set_phase(int(key.removeprefix(_PREFIX)), venue_phase, now_ns)
            self._apply(Note(key, None), now_ns)

    def _change(self, scope: Scope, phase: Phase, time_ns: int) -> None:
        was_set = self._set_phase(scope, phase, time_ns)
        self._apply(Note(_key(scope), phase.name.encode() if was_set else None), time_ns)

    def _set_phase(self, scope: Scope, phase: Phase, time_ns: int) -> bool:
        """False for an instrument that is delisted, or another shard's."""
        if scope is None:
            self._apply(SetVenuePhase(phase.value, self._own_schedules), time_ns)
        elif (book := self._machine.exchange.books.get(scope)) and book.listed:
            self._apply(SetPhase([scope], phase.value), time_ns)
        else:
            return False
        log.info("scheduled phase", listing_id=scope, phase=phase.name.lower())
        return True


def _key(scope: Scope) -> str:
    return _VENUE_KEY if scope is None else f"{_PREFIX}{scope}"


def _changes(
    scope: Scope, schedule: PhasePlan, after_ns: int
) -> Iterator[tuple[int, Scope, Phase]]:
    return ((time_ns, scope, phase) for time_ns, phase in schedule.changes_after(after_ns))
