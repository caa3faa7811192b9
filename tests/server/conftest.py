import fcntl
import os

import pytest

from tests.server.gateway.fix.quickfix import build_program


@pytest.fixture(scope="session")
def quickfix_program(tmp_path_factory):
    """Built once, by whichever worker needs it first."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with (folder / "initiator.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return folder / "initiator" if (folder / "initiator").exists() else build_program(folder)
