"""Runs tests/binance_clients in the clients' own environment, which `make clients` makes."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.binance_clients.isolated import UNSHARE

FOLDER = Path(__file__).parents[3] / "binance_clients"
PYTHON = os.environ.get("TRADEHALL_TEST_CLIENTS") or FOLDER.parents[1] / ".venv-clients/bin/python"


@pytest.mark.timeout(300)
def test_ccxt_python_binance_and_binances_sdk():
    is_required = "TRADEHALL_TEST_CLIENTS" in os.environ
    if not is_required and not Path(PYTHON).exists():
        pytest.skip("the real Binance clients are not installed: run `make clients`")
    has_namespaces = shutil.which("unshare") and not subprocess.run([*UNSHARE, "true"]).returncode
    if not is_required and not has_namespaces:
        pytest.skip("the real Binance clients run only in a network namespace")
    files = [FOLDER / f"check_{name}.py" for name in ("ccxt", "python_binance", "binance_sdk")]
    run = subprocess.run([PYTHON, FOLDER / "isolated.py", *files], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
