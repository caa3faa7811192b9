"""Runs pytest in a new network namespace that has only loopback: python isolated.py FILE…"""

import fcntl
import os
import socket
import struct
import sys

import pytest

UNSHARE = ["unshare", "--map-root-user", "--net"]
_SET_FLAGS, _UP = 0x8914, 1

if __name__ == "__main__":
    if sys.argv[1] != "--inside":
        os.execvp("unshare", [*UNSHARE, sys.executable, "-P", __file__, "--inside", *sys.argv[1:]])
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    for name in [each for each in os.environ if each.lower().endswith("_proxy")]:
        del os.environ[name]
    sys.exit(pytest.main(sys.argv[2:]))
