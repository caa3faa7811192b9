"""Has mypyc generate C and setuptools package it, or else says why the install is interpreted."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Final

from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError, CompileError

from build_support.generated_c import Part, join_into_parts
from build_support.modules import ROOTS, compiled_modules

# mypyc passes -Werror, so a newer compiler's new warning would leave the install interpreted.
C_FLAGS: Final = ("-Wno-error", "-Werror=implicit-function-declaration")

# pip hides what a successful build prints, so `tradehall --version` repeats the cause from here.
CAUSE_FILE: Final = "tradehall_server/not_compiled.txt"


def setup_arguments() -> dict[str, Any]:
    interpreted = _is_set("TRADEHALL_INTERPRETED")
    if interpreted and _is_set("TRADEHALL_REQUIRE_COMPILED"):
        sys.exit("tradehall: set TRADEHALL_INTERPRETED or TRADEHALL_REQUIRE_COMPILED, not both")
    # A fresh folder for each build, so that no module compiled from older source can be packaged.
    folder = tempfile.mkdtemp(prefix="tradehall-build-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # An editable install is never compiled: a library beside its source would shadow every edit.
    compiles = "bdist_wheel" in sys.argv and not interpreted
    return {
        "ext_modules": _generate_c(folder) if compiles else [],
        "cmdclass": {"build_ext": BuildAllOrNothing},
        "options": {"build": {"build_base": folder}},
    }


class BuildAllOrNothing(build_ext):
    """The compiled modules share one library, so a failure leaves all of them out."""

    def run(self) -> None:
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            if _is_set("TRADEHALL_REQUIRE_COMPILED"):
                sys.exit(f"tradehall: a compiled build is required, but {error}")
            for library in Path(self.build_lib).rglob("*.so"):
                library.unlink()
            self.extensions = []
            Path(self.build_lib, CAUSE_FILE).write_text(str(error), encoding="utf-8")
            print(f"tradehall: installing interpreted, because {error}")

    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "unix":
            raise CompileError("the build needs gcc or clang")
        library = self.extensions[0]  # the others are stubs that load their module from it
        parts = join_into_parts([Path(source) for source in library.sources], Path(self.build_temp))
        command = [
            *self.compiler.compiler_so,
            *(f"-I{folder}" for folder in [*library.include_dirs, *self.include_dirs]),
            *library.extra_compile_args,
        ]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            library.extra_objects = list(pool.map(lambda part: compile_part(command, part), parts))
        library.sources = []
        # Some Pythons would write their own folder into each library, which needs nothing there.
        self.compiler.linker_so = [flag for flag in self.compiler.linker_so if "-rpath" not in flag]
        self.parallel = True
        super().build_extensions()


def compile_part(command: list[str], part: Part) -> str:
    """Returns the object file's path. The text of a CompileError is the cause, in one line."""
    compiler, output = command[0], str(part.source.with_suffix(".o"))
    if shutil.which(compiler) is None:
        raise CompileError(f"the C compiler {compiler} was not found")
    done = subprocess.run(
        [*command, *part.flags, "-c", part.source, "-o", output],
        capture_output=True,
        text=True,
        errors="replace",
    )
    print(done.stderr, end="", file=sys.stderr)
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[-1])
        raise CompileError(f"{compiler} failed: {cause}")
    return output


def _generate_c(folder: str) -> list[Any]:
    from mypyc.build import mypycify

    os.environ["MYPYPATH"] = os.pathsep.join(ROOTS)
    options = ["--config-file=", f"--cache-dir={folder}/mypy", "--follow-imports=silent"]
    options.append("--ignore-missing-imports")  # the build has none of the run-time libraries
    extensions = mypycify(
        [*options, *compiled_modules()],
        group_name="tradehall_server._native",
        target_dir=f"{folder}/c",
        debug_level="0",
        multi_file=True,
    )
    for extension in extensions:
        extension.extra_compile_args = [*extension.extra_compile_args, *C_FLAGS]
        extension.include_dirs = [*extension.include_dirs, f"{folder}/c/tradehall_server"]
    return extensions


def _is_set(variable: str) -> bool:
    return os.environ.get(variable) == "1"
