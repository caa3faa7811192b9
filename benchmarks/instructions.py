"""Instructions for each request in process: a figure that a busy machine does not disturb.

perf counts them where the processor's counters can be read, and otherwise callgrind does.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.flows import Flow
from benchmarks.report import heading, line
from tradehall_apps.load.flow import FlowRow, encode_row

# The first requests only fill the book, and are not counted.
WARM_UP = 200_000
COUNTED = 100_000
_HERE = Path(__file__).parents[1]
_PERF = ["perf", "stat", "--field-separator=,", "--event=instructions:u"]
_PERF_COUNT = re.compile(r"^(\d+),.*instructions", re.M)

# Runs in a checkout, on that checkout's own harness, since the server's insides may differ.
# Each argument is a file of requests, and a new venue opens for each warm-up. getppid marks the
# places where callgrind writes its count and starts again.
_RUN_FILES = """
import os, pathlib, sys
from benchmarks.flows import InProcess
for path in map(pathlib.Path, sys.argv[1:]):
    data = path.read_bytes()
    if path.suffix == ".warm-up":
        venue = InProcess(len)
    os.getppid()
    venue.time_s(data)
    os.getppid()
os._exit(0)
"""


def instructions(flows: list[Flow], against: Path | None) -> None:
    heading("Instructions for each request, in process")
    if _perf_works():
        tool, count = "perf", _count_with_perf
    elif shutil.which("valgrind"):
        tool, count = "callgrind", _count_with_callgrind
    else:
        line("every flow", "skipped", "it needs perf with the processor's counters, or valgrind")
        return
    with tempfile.TemporaryDirectory() as folder:
        files = [_write(Path(folder, flow.name), flow.rows) for flow in flows]
        ours = count(Path(sys.executable), _HERE, files)
        theirs = count(against.absolute() / ".venv/bin/python", against, files) if against else []
    for index, flow in enumerate(flows):
        requests = len(_split(flow.rows)[1])
        remarks = [f"by {tool}"]
        if theirs:
            ratio = ours[index] / theirs[index]
            remarks.append(f"{ratio:.3f} x the {theirs[index] / requests:,.0f} of {against}")
        line(flow.name, f"{ours[index] / requests:,.0f}", *remarks)


def _split(rows: list[FlowRow]) -> tuple[list[FlowRow], list[FlowRow]]:
    start = min(WARM_UP, len(rows) * WARM_UP // (WARM_UP + COUNTED))
    return rows[:start], rows[start : start + COUNTED]


def _write(stem: Path, rows: list[FlowRow]) -> list[Path]:
    paths = [stem.with_suffix(".warm-up"), stem.with_suffix(".counted")]
    for path, part in zip(paths, _split(rows), strict=True):
        path.write_bytes(b"".join(encode_row(row, 1) for row in part))
    return paths


def _count_with_perf(python: Path, checkout: Path, flows: list[list[Path]]) -> list[int]:
    def whole_process(files: list[Path]) -> int:
        return int(_PERF_COUNT.findall(_run(_PERF, python, checkout, files))[0])

    whole_process([])  # writes the bytecode that later runs read
    return [whole_process(files) - whole_process(files[:1]) for files in flows]


def _count_with_callgrind(python: Path, checkout: Path, flows: list[list[Path]]) -> list[int]:
    files = [path for pair in flows for path in pair]
    _run([], python, checkout, [])  # writes the bytecode, which would take long under callgrind
    with tempfile.TemporaryDirectory() as folder:
        flags = ("--tool=callgrind", "--dump-before=getppid", f"--callgrind-out-file={folder}/dump")
        _run(["valgrind", *flags], python, checkout, files)
        dumps = sorted(Path(folder).glob("dump.*"), key=lambda path: int(path.suffix[1:]))
        if len(dumps) != 2 * len(files):
            raise SystemExit(f"callgrind wrote {len(dumps)} counts, and not {2 * len(files)}")
        return [int(re.findall(r"^totals: (\d+)", d.read_text(), re.M)[0]) for d in dumps[3::4]]


def _perf_works() -> bool:
    if not shutil.which("perf"):
        return False
    done = subprocess.run([*_PERF, "true"], capture_output=True, text=True)
    return bool(_PERF_COUNT.search(done.stderr))


def _run(tool: list[str], python: Path, checkout: Path, files: list[Path]) -> str:
    if not python.exists():
        raise SystemExit(f"{checkout} has no install in .venv: run `make .venv/installed` there")
    environment = os.environ | {"PYTHONHASHSEED": "0", "PYTHONDONTWRITEBYTECODE": ""}
    if checkout != _HERE:
        environment.pop("PYTHONPATH", None)
    command = [*tool, python, "-c", _RUN_FILES, *files]
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"the flows did not run in {checkout}:\n{done.stderr}")
    return done.stderr
