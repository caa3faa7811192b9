"""From bytes to batches of messages, one batch for each read."""

import sys
from collections.abc import Iterable, Iterator

from tradehall_protocol.feed import FeedDecoder, FeedError, FeedMessage
from tradehall_server.files.source import input_name, open_input, progress_bar

READ_BYTES = 64 * 1024

Batch = list[FeedMessage]


def file_batches(path: str, progress: bool) -> Iterator[Batch]:
    """A long read shows `progress` if stderr is a terminal."""
    decoder = FeedDecoder()
    with (
        open_input(path) as file,
        progress_bar(file, input_name(path), progress and sys.stderr.isatty()) as advance,
    ):
        while chunk := file.read1(READ_BYTES):
            advance(len(chunk))
            yield from decode_batches(decoder, [chunk])
    decoder.close()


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
