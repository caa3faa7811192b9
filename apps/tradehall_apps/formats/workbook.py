"""The first sheet that has cells, as tab-separated text, with a line for each of its rows.

A child process, `python -m` of this module, does the reading. python-calamine holds the whole
rectangle of a sheet's cells in memory, and aborts its process if one far-off cell makes that vast.
"""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO

from tradehall_apps.formats.chunks import CHUNK_BYTES, UnreadableError
from tradehall_apps.formats.kinds import ZIP, refusal
from tradehall_server.errors import import_extra

MAX_WORKBOOK_MIB = 256
MAX_MEMORY_GIB = 2

_WORKBOOK = "a workbook (.xlsx, .ods)"
# By what a name in the archive starts with.
_ZIPPED_KINDS = {
    "xl/": _WORKBOOK,
    "content.xml": _WORKBOOK,
    "word/": "a Word document",
    "ppt/": "a PowerPoint presentation",
    "Index/": "an Apple Numbers document",
}


def first_sheet(chunks: Iterable[bytes], kind: str, notes: list[str]) -> Iterator[bytes]:
    with tempfile.TemporaryFile() as workbook, tempfile.TemporaryFile("w+") as remarks:
        for chunk in chunks:
            workbook.write(chunk)
            if workbook.tell() > MAX_WORKBOOK_MIB * 2**20:
                raise UnreadableError(_refusal(kind, f"it is over {MAX_WORKBOOK_MIB} MiB"))
        if kind == ZIP and (kind := _zipped_kind(workbook)) != _WORKBOOK:
            raise UnreadableError(refusal(kind))
        import_extra("python_calamine", "excel", "reading a workbook")
        workbook.seek(0)
        os.lseek(workbook.fileno(), 0, os.SEEK_SET)  # that seek may have stayed within its buffer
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


def _zipped_kind(file: IO[bytes]) -> str:
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise UnreadableError(_refusal(f"{_WORKBOOK} or {ZIP}", "it is damaged")) from None
    kinds = (kind for at, kind in _ZIPPED_KINDS.items() if any(n.startswith(at) for n in names))
    return next(kinds, ZIP)


def _refusal(kind: str, cause: str) -> str:
    return f"this is {kind} that cannot be read ({cause}); save the rows as CSV text"


def _print_first_sheet() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    shown = [each for each in workbook.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in shown if each.typ == SheetTypeEnum.WorkSheet]
    for sheet in map(workbook.get_sheet_by_name, names):
        if sheet.start and any(str(cell).strip() for row in sheet.iter_rows() for cell in row):
            if len(shown) > 1:
                which = "the first" if sheet.name == shown[0].name else "the first with cells"
                print(f"read only {which} of {len(shown)} sheets, {sheet.name!r}", file=sys.stderr)
            for row in sheet.iter_rows():
                sys.stdout.buffer.write("\t".join(map(_as_text, row)).encode() + b"\n")
            return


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
