"""The venue's clock and its phase."""

from tradehall_protocol import Phase
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.network.json_views import Json
from tradehall_server.venue.time.clock import LAST_TIME_NS, format_time
from tradehall_server.web.api.call import Call


def show_clock(call: Call) -> Json:
    clock, now_ns = call.sequencer.clock, call.sequencer.record_time()
    playback = call.sequencer.playback
    return {
        "mode": clock.mode,
        "speed": clock.speed,
        "time": format_time(now_ns),
        "time_ms": now_ns // NS_PER_MS,
    } | ({"history": playback.state} if playback else {})


async def advance_clock(call: Call) -> Json:
    fields = call.fields(["advance_ms"])
    fields.require("advance_ms")
    advance_ms = fields.whole_number("advance_ms", 0, LAST_TIME_NS // NS_PER_MS) or 0
    if (mode := call.sequencer.clock.mode) != "manual":
        raise RefusedError(f"the clock is {mode}: only one of `serve --clock manual` is advanced")
    done = call.sequencer.advance_by(advance_ms * NS_PER_MS)
    call.log("advance_clock", advance_ms=advance_ms)
    await done
    return show_clock(call)


def show_phase(call: Call) -> Json:
    return {"phase": Phase(call.exchange.listings.phase).name.lower()}


async def set_phase(call: Call) -> Json:
    phase = call.phase()
    call.execute(SetVenuePhase(phase.value), "set_venue_phase", phase=phase.name.lower())
    await call.sequencer.cancels_done()
    return show_phase(call)
