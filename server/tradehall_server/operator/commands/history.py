"""The recorded market that the venue plays: how far it has come, and pause, step and resume."""

from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from tradehall_server.operator.arguments import Rows
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command
from tradehall_server.operator.records import History
from tradehall_server.operator.transport import Json
from tradehall_server.venue.time.clock import MAX_SPEED, format_time

if TYPE_CHECKING:
    from tradehall_server.venue.playback.player import Playback

Speed = Annotated[float, Meta(gt=0, le=MAX_SPEED)]


def _tell(answer: Json) -> str:
    pace = f" at {answer['speed']:g} times real speed" if answer["state"] == "playing" else ""
    place = f"{answer['time']}, row {answer['rows_played']:,} of {answer['rows']:,}"
    return f"{answer['file']} is {answer['state']}{pace}: {place}"


@command("GET /history", History, {"history": _tell})
def history(call: Call) -> Json:
    """Shows how far a recorded market has come."""
    return _view(call)


@command("POST /history/pause", History, {"history pause": _tell})
def pause_history(call: Call) -> Json:
    """Stops the recording and the venue's clock. Trading goes on."""
    _playback(call).pause()
    call.log("pause_history")
    return _view(call)


@command("POST /history/step", History, {"history step [ROWS]": _tell})
async def step_history(call: Call, rows: Rows = 1) -> Json:
    """Pauses, and plays so many rows, up to 10,000. Rows with the same time go together."""
    await _playback(call).step(rows)
    call.log("step_history", rows=rows)
    return _view(call)


@command("POST /history/resume", History, {"history resume [SPEED]": _tell})
def resume_history(call: Call, speed: Speed | None = None) -> Json:
    """Lets the clock run, at this speed or the last."""
    _playback(call).resume(speed or 0)
    call.log("resume_history", speed=_playback(call).speed)
    return _view(call)


def _view(call: Call) -> Json:
    playback = _playback(call)
    market = playback.market
    return {
        "file": market.name,
        "state": playback.state,
        "speed": playback.speed,
        "time": format_time(call.entrance.record_time()),
        "start": format_time(market.start_ns),
        "end": format_time(market.end_ns),
        "rows_played": playback.rows_played,
        "rows": market.rows,
        "listing_ids": {name: str(number) for name, number in playback.listing_ids.items()},
    }


def _playback(call: Call) -> "Playback":
    if call.entrance.playback is None:
        raise NotFoundError("this venue plays no recording: start it with --history FILE")
    return call.entrance.playback
