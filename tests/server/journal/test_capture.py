"""The child that encodes a snapshot keeps none of the server's descriptors."""

import os
import resource
import sys

import pytest

from tradehall_server.journal import capture

NO_LIMIT = [-1, sys.maxsize]  # as Linux and macOS spell it


def is_open(descriptor):
    try:
        return bool(os.fstat(descriptor))
    except OSError:
        return False


@pytest.mark.parametrize("limit", [resource.getrlimit(resource.RLIMIT_NOFILE)[0], *NO_LIMIT])
def test_descriptors_on_both_sides_of_the_pipe_are_closed_whatever_the_limit(limit, monkeypatch):
    below, *room_for_the_pipe, above = [os.dup(2) for _ in range(4)]
    for descriptor in room_for_the_pipe:
        os.close(descriptor)
    monkeypatch.setattr(os, "sysconf", lambda name: limit)
    monkeypatch.setattr(capture, "dump_state", lambda _: bytes([is_open(below), is_open(above)]))
    try:
        assert capture.capture_state(None)() == bytes([False, False])
    finally:
        os.close(below)
        os.close(above)
