"""Reads the venue file again at each SIGHUP."""

import asyncio
import signal
from collections.abc import Callable

import structlog

from tradehall_server.errors import UserError
from tradehall_server.venue.config.settings import VenueConfig

log = structlog.get_logger()


class Reloader:
    def __init__(
        self,
        read: Callable[[], VenueConfig] | None,
        adopt: Callable[[VenueConfig], None],
        note_refusal: Callable[[str | None], None],
    ) -> None:
        self._note_refusal = note_refusal
        self._read = read
        self._adopt = adopt
        self._asked = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._asked.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # held since the start

    async def run(self) -> None:
        while True:
            await self._asked.wait()
            self._asked.clear()
            cause = None
            try:
                await self._reload()
            except UserError as error:
                cause = str(error)
            except OSError as error:
                cause = f"{error.filename}: {error.strerror}"
            self._note_refusal(cause)
            if cause is not None:
                log.error("venue file not reloaded", cause=cause)

    async def _reload(self) -> None:
        if self._read is None:
            raise UserError("this server was started with no --venue")
        # Trading goes on while a large file is parsed.
        config = await asyncio.to_thread(self._read)
        self._adopt(config)
        log.info("venue file reloaded", accounts=len(config.rules.accounts))
