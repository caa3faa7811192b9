"""The decoded conversation of every connection, a line to a message. It never holds a token."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import structlog

log = structlog.get_logger()

MAX_TRANSCRIPT_BYTES = 256 * 2**20
HIDDEN = "***"
# A token that a client has put in the wrong field: all its 48 digits, or the 32 that fit a binary
# Logon's name. Any other 32 are shown, since a ClOrdID is often a UUID.
_LIKE_A_TOKEN = re.compile("[0-9a-f]{33,}|(?<=name=')[0-9a-f]{32}")
# In bytes that cannot be read, where nothing says which of them are a token's.
PART_OF_A_TOKEN = re.compile(rb"[0-9a-f]{12,}")
MAX_BYTES_SHOWN = 512

# Takes the next bytes of one direction, or none at its end, and describes each message that they
# complete.
Reader = Callable[[bytes], Iterator[str]]


class Transcript:
    """With no path, it records nothing."""

    def __init__(self, path: Path | None, shows_bytes: bool = False) -> None:
        self.shows_bytes = shows_bytes  # of every message, and not only of those that are wrong
        self._file = path.open("ab", buffering=0) if path else None
        self._written_bytes = 0

    @property
    def is_on(self) -> bool:
        return self._file is not None

    def write(self, speaker: str, mark: str, text: str) -> None:
        if self._file is None:
            return
        text = _LIKE_A_TOKEN.sub(HIDDEN, text if text.isprintable() else repr(text)[1:-1])
        if is_full := self._written_bytes > MAX_TRANSCRIPT_BYTES:
            mark, text = "!", f"the transcript ends here, at {MAX_TRANSCRIPT_BYTES // 2**20} MiB"
        time = datetime.now(UTC).time().isoformat("milliseconds")
        try:
            self._written_bytes += self._file.write(f"{time} {speaker} {mark} {text}\n".encode())
        except OSError as error:
            log.error("transcript ended", cause=error.strerror)
            is_full = True
        if is_full:
            self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None


class Conversation:
    """One connection's part of a transcript."""

    def __init__(
        self, transcript: Transcript, label: Callable[[], str], heard: Reader, said: Reader
    ) -> None:
        self._transcript = transcript
        self._label = label
        self._heard = heard
        self._said = said

    def received(self, data: bytes) -> None:
        self._record(">", self._heard, data)

    def sent(self, data: bytes) -> None:
        self._record("<", self._said, data)

    def withheld(self, data: bytes) -> None:
        self._record("x", self._said, data)

    def ended(self) -> None:
        """With whatever the client left unfinished."""
        self._write(">", self._heard, b"")
        self.note("disconnected")

    def note(self, text: str) -> None:
        self._transcript.write(self._label(), "!", text)

    def _record(self, mark: str, read: Reader, data: bytes) -> None:
        if data:
            self._write(mark, read, data)

    def _write(self, mark: str, read: Reader, data: bytes) -> None:
        if self._transcript.is_on:
            for text in read(data):
                self._transcript.write(self._label(), mark, text)
