"""Coverage-guided fuzzing with atheris: `python -m tests.fuzz.run TARGET [libFuzzer flags]`.

It needs an interpreted install. An input that fails is saved in tests/fuzz/found, where the
ordinary tests run it from then on.
"""

import sys
import tempfile
from pathlib import Path

import atheris
import structlog

with atheris.instrument_imports(include=["tradehall_protocol", "tradehall_server"]):
    from tests.fuzz.targets import FOUND, TARGETS, seeds


def main(name, *flags):
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    FOUND.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds(name)):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup(["fuzz", f"-artifact_prefix={FOUND}/{name}-", *flags, corpus], TARGETS[name])
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
