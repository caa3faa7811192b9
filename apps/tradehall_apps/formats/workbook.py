"""The first sheet of a workbook as tab-separated text, with a line for each of its rows.

A child process, `python -m` of this module, does the reading. python-calamine holds the whole
rectangle of a sheet's cells in memory, and aborts its process if one far-off cell makes that vast.
"""

import contextlib
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial

from tradehall_apps.formats.chunks import CHUNK_BYTES, UnreadableError
from tradehall_server.errors import import_extra

MAX_WORKBOOK_MIB = 256
MAX_MEMORY_GIB = 2


def first_sheet(chunks: Iterable[bytes], kind: str, notes: list[str]) -> Iterator[bytes]:
    import_extra("python_calamine", "excel", "reading a workbook")
    with tempfile.TemporaryFile() as workbook, tempfile.TemporaryFile("w+") as remarks:
        for chunk in chunks:
            workbook.write(chunk)
            if workbook.tell() > MAX_WORKBOOK_MIB * 2**20:
                raise UnreadableError(_refusal(kind, f"it is over {MAX_WORKBOOK_MIB} MiB"))
        workbook.seek(0)
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(
            command, stdin=workbook, stdout=subprocess.PIPE, stderr=remarks
        ) as child:
            assert child.stdout is not None
            try:
                yield from iter(partial(child.stdout.read, CHUNK_BYTES), b"")
                status = child.wait()
            finally:
                child.kill()
        remarks.seek(0)
        said = remarks.read().splitlines()[-1:]
    if status < 0:
        said = [f"its first sheet needs more memory than there is, or over {MAX_MEMORY_GIB} GiB"]
    if status != 0:
        raise UnreadableError(_refusal(kind, "".join(said)))
    notes.extend(said)


def _refusal(kind: str, cause: str) -> str:
    return f"this is {kind} that cannot be read ({cause}); save the rows as CSV text"


def _print_first_sheet() -> None:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    names = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheet = workbook.get_sheet_by_name(names[0])
    if len(names) > 1:
        print(f"read only the first of {len(names)} sheets, {names[0]!r}", file=sys.stderr)
    for row in sheet.iter_rows() if sheet.start else ():
        sys.stdout.buffer.write("\t".join(map(_as_text, row)).encode() + b"\n")


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"  # the digits that a spreadsheet keeps
        # A fourth decimal keeps 1.125 from being read as grouped thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    text = " ".join(str(value).split())
    if any(mark in text for mark in '",;|'):
        return '"' + text.replace('"', '""') + '"'
    return text


if __name__ == "__main__":
    for kind, limit in ((resource.RLIMIT_AS, MAX_MEMORY_GIB * 2**30), (resource.RLIMIT_CORE, 0)):
        with contextlib.suppress(ValueError):  # the user's own limit is lower
            resource.setrlimit(kind, (limit, limit))
    try:
        _print_first_sheet()
    except Exception as error:
        sys.exit(ascii(str(error) or type(error).__name__)[1:-1])
