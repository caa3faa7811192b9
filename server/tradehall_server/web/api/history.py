"""The recorded market that the venue plays: how far it has come, and pause, step and resume."""

from tradehall_protocol import PRICE_SCALE
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json
from tradehall_server.venue.playback.player import Playback
from tradehall_server.venue.time.clock import MAX_SPEED, format_time
from tradehall_server.web.api.call import Call, NotFoundError

MAX_STEP_ROWS = 10_000


def show(call: Call) -> Json:
    playback = _playback(call)
    market = playback.market
    return {
        "file": market.name,
        "state": playback.state,
        "speed": playback.speed,
        "time": format_time(call.sequencer.record_time()),
        "start": format_time(market.start_ns),
        "end": format_time(market.end_ns),
        "rows_played": call.sequencer.machine.recording.rows,
        "rows": market.rows,
        "listing_ids": {name: str(number) for name, number in playback.listing_ids.items()},
    }


def pause(call: Call) -> Json:
    _playback(call).pause()
    call.log("pause_history")
    return show(call)


def resume(call: Call) -> Json:
    # Like a price, a speed is above 0 and has four decimals at most.
    speed = (call.fields(["speed"]).price("speed") or 0) / PRICE_SCALE
    if speed > MAX_SPEED:
        raise UserError(f"speed must be at most {MAX_SPEED:,}")
    _playback(call).resume(speed)
    call.log("resume_history", speed=_playback(call).speed)
    return show(call)


async def step(call: Call) -> Json:
    rows = call.fields(["rows"]).whole_number("rows", 1, MAX_STEP_ROWS) or 1
    await _playback(call).step(rows)
    call.log("step_history", rows=rows)
    return show(call)


def _playback(call: Call) -> Playback:
    if call.sequencer.playback is None:
        raise NotFoundError("this venue plays no recording: start it with --history FILE")
    return call.sequencer.playback
