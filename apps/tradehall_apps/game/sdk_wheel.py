"""The SDK as a wheel, so that a student installs it from the game and needs no checkout."""

import base64
import functools
import hashlib
import io
import zipfile
from pathlib import Path

import tradehall_client
import tradehall_protocol

_NAME = "tradehall_client-0"
FILE_NAME = f"{_NAME}-py3-none-any.whl"
_INFO = f"{_NAME}.dist-info"
_METADATA = b"""Metadata-Version: 2.1
Name: tradehall-client
Version: 0
Requires-Python: >=3.11
Requires-Dist: librt>=0.17
Requires-Dist: mypy_extensions>=1.2
Requires-Dist: sortedcontainers>=2.4
"""
_WHEEL = b"Wheel-Version: 1.0\nGenerator: tradehall\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@functools.cache
def build() -> bytes:
    """Of the source, which runs anywhere, even if this install is compiled."""
    files = {}
    for package in (tradehall_client, tradehall_protocol):
        folder = Path(package.__path__[0])
        for path in (*folder.rglob("*.py"), folder / "py.typed"):
            files[path.relative_to(folder.parent).as_posix()] = path.read_bytes()
    del files["tradehall_client/bots.py"]  # which needs the applications
    files |= {f"{_INFO}/METADATA": _METADATA, f"{_INFO}/WHEEL": _WHEEL}
    record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{_INFO}/RECORD"] = "".join([*record, f"{_INFO}/RECORD,,\n"]).encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return wheel.getvalue()


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
