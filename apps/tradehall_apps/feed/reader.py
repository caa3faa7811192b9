"""From bytes to batches of messages, one batch for each read."""

from collections.abc import Iterable, Iterator

from tradehall_apps.formats.chunks import (
    UnreadableError,
    input_name,
    open_input,
    peek_bytes,
    read_chunks,
)
from tradehall_apps.formats.kinds import binary_kind, text_kind
from tradehall_protocol.feed import FeedDecoder, FeedError, FeedMessage
from tradehall_server.errors import UserError

Batch = list[FeedMessage]


def file_batches(path: str, progress: bool) -> Iterator[Batch]:
    """A long read shows `progress` if stderr is a terminal."""
    decoder = FeedDecoder()
    opening = b""
    try:
        with open_input(path) as file:
            opening, chunks = peek_bytes(read_chunks(file, input_name(path), progress), bool)
            yield from decode_batches(decoder, chunks)
        decoder.close()
    except UnreadableError as error:
        raise UserError(f"byte {decoder.offset}: {error}") from None
    except FeedError as error:
        kind = binary_kind(opening) or text_kind(opening.decode(errors="replace"))
        if error.offset == 0 and kind:
            raise UserError(f"{error}: this is {kind}") from None
        raise


def decode_batches(decoder: FeedDecoder, chunks: Iterable[bytes]) -> Iterator[Batch]:
    """Every message ahead of a fault is yielded before the FeedError is raised."""
    for chunk in chunks:
        batch: Batch = []
        try:
            for message in decoder.feed(chunk):
                batch.append(message)
        except FeedError:
            yield batch
            raise
        yield batch
