"""The venue's clock, its phase, and whether its file was reloaded."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from msgspec import Meta

from tradehall_protocol import Phase
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import Answer, command
from tradehall_server.operator.display import tell_phase
from tradehall_server.operator.records import parse
from tradehall_server.operator.transport import Json
from tradehall_server.venue.time.clock import LAST_TIME_NS, format_time

Duration = Annotated[int, Meta(ge=0, le=LAST_TIME_NS // NS_PER_MS)]


@dataclass(frozen=True, slots=True)
class VenuePhase:
    phase: Phase


@dataclass(frozen=True, slots=True)
class Clock:
    mode: str
    speed: float
    time: datetime
    time_ms: int
    history: str | None = None  # the state of a recorded market


@dataclass(frozen=True, slots=True)
class Reload:
    refusal: str | None


_PHASE = Answer(VenuePhase, Phase, lambda answer: parse(Phase, answer["phase"]))
_TIME = Answer(Clock, datetime, lambda answer: parse(Clock, answer).time)


def _tell_time(clock: Json) -> str:
    mode = f"{clock['speed']:g} times real speed" if clock["mode"] == "scaled" else clock["mode"]
    return f"{clock['time']} ({mode})"


@command("GET /phase", _PHASE, {"phase": tell_phase})
def venue_phase(call: Call) -> Json:
    """Shows the venue's phase, in which a new book starts."""
    return _phase_view(call)


@command("POST /phase", _PHASE, {"phase PHASE": tell_phase})
async def set_venue_phase(call: Call, phase: Phase) -> Json:
    """Sets the phase of the venue and every instrument. That includes one with its own schedule."""
    call.execute(SetVenuePhase(phase.value), "set_venue_phase", phase=phase.name.lower())
    await call.entrance.backlog_done()
    return _phase_view(call)


@command("GET /clock", _TIME, {"clock": _tell_time})
def now(call: Call) -> Json:
    """Shows the venue's time."""
    return _clock_view(call)


@command("POST /clock", _TIME, {"advance DURATION": _tell_time})
async def advance(call: Call, advance_ms: Duration) -> Json:
    """Moves a manual clock forward. Any other clock answers 409."""
    if (mode := call.entrance.clock.mode) != "manual":
        raise RefusedError(f"the clock is {mode}: only one of `serve --clock manual` is advanced")
    done = call.entrance.advance_by(advance_ms * NS_PER_MS)
    call.log("advance_clock", advance_ms=advance_ms)
    await done
    return _clock_view(call)


def _tell_reload(answer: Json) -> str:
    return f"refused: {answer['refusal']}" if answer["refusal"] else "no reload stands refused"


@command("GET /reload", Reload, {"last-reload": _tell_reload})
def last_reload(call: Call) -> Json:
    """Shows why the last reload of the venue file was refused, if it was."""
    return {"refusal": call.entrance.reload_refusal}


def _phase_view(call: Call) -> Json:
    return {"phase": call.queries.phase().name.lower()}


def _clock_view(call: Call) -> Json:
    clock, now_ns = call.entrance.clock, call.entrance.record_time()
    playback = call.entrance.playback
    return {
        "mode": clock.mode,
        "speed": clock.speed,
        "time": format_time(now_ns),
        "time_ms": now_ns // NS_PER_MS,
    } | ({"history": playback.state} if playback else {})
