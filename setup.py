"""Compiles the hot modules with mypyc. Everything else about the package is in pyproject.toml."""

import atexit
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

sys.path.insert(0, str(Path(__file__).parent))

from build_support.modules import ROOTS, compiled_modules

# Hidden functions cannot be replaced by another library's, so the compiler may inline them.
# mypyc passes -Werror, so a newer compiler's new warning would leave the install interpreted.
C_FLAGS = ["-fvisibility=hidden", "-fno-plt", "-Wno-error", "-Werror=implicit-function-declaration"]

# The library is compiled in parts, side by side, and functions are inlined only within a part.
# Each function carries code for errors that makes it look larger than it is, hence the higher
# limits where speed matters most. They are worth a sixth of an order's time.
CORE = "tradehall_protocol|tradehall_server___(core|engine)"
PARTS = {
    CORE: ["-finline-limit=400", "--param=inline-unit-growth=300"],
    "tradehall_(server|apps)": ["-finline-limit=200"],
    "tradehall_client": ["-O2"],
}

# Half of the generated C is seldom run: what a module does as it is imported, and the wrappers
# through which interpreted code calls. Optimizing those would double the time of an install.
SELDOM_RUN = {
    r"char CPyDef_\w+___top_level__": '__attribute__((cold, optimize("O0")))',
    r"PyObject \*CPyPy_\w+": "__attribute__((cold))",
}

# What leads only to one of these is an error's path, and is moved out of the way of the rest.
ERROR_FUNCTIONS = (
    "CPy_AddTraceback",
    "CPy_TypeErrorTraceback",
    "CPy_AttributeError",
    "PyErr_Occurred",
)

# Small functions of the core's part that the other parts call for each byte or field. With copies
# of their own, they can inline them.
COPIED_TO_EACH_PART = (
    r"CPyList_[GS]etItem(Int64)?(Borrow)?|CPyStr_Size_size_t"
    r"|CPyDef_\w*engine___digits___write_\w+"
)

# A fresh folder for each build, so that no module compiled from older source can be packaged.
BUILD_FOLDER = tempfile.mkdtemp(prefix="tradehall-build-")
atexit.register(shutil.rmtree, BUILD_FOLDER, ignore_errors=True)


class BuildAllOrNothing(build_ext):
    """The compiled modules share one library, so a failure leaves all of them out."""

    def run(self):
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            for library in Path(self.build_lib).rglob("*.so"):
                library.unlink()
            self.extensions = []
            print(f"tradehall: no working C compiler ({error}); installing interpreted")

    def build_extensions(self):
        library = self.extensions[0]  # the others are stubs that load their module from it
        parts = join_into_parts(library.sources)
        library.sources = []

        def compile_part(source):
            return self.compiler.compile(
                [source],
                output_dir=self.build_temp,
                include_dirs=[*library.include_dirs, f"{BUILD_FOLDER}/c/tradehall_server"],
                extra_postargs=[*library.extra_compile_args, *parts[source]],
            )[0]

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            library.extra_objects = list(pool.map(compile_part, parts))
        self.parallel = True
        super().build_extensions()


def join_into_parts(sources):
    """Returns each part's C file, with its flags. mypyc's own runtime goes with the core."""
    marks = (f"__typeof__({name}) {name} __attribute__((cold));\n" for name in ERROR_FUNCTIONS)
    texts = dict.fromkeys(PARTS, f"#include <CPy.h>\n{''.join(marks)}")
    before, after = private_copies(sources)
    for source in map(Path, sources):
        part = next((each for each in PARTS if re.match(f"__native_({each})", source.name)), CORE)
        if source.name.startswith("__native_"):
            text = source.read_text()
            for start, attribute in SELDOM_RUN.items():
                text = re.sub(rf"^(?={start}\(.*\{{$)", f"{attribute} ", text, flags=re.MULTILINE)
            source.write_text(text)
        texts[part] += f'#include "{source.resolve()}"\n'
    parts = {}
    for number, (part, text) in enumerate(texts.items()):
        path = Path(BUILD_FOLDER, "c", f"part_{number}.c")
        path.write_text(text if part == CORE else before + text + after)
        parts[str(path)] = PARTS[part]
    return parts


def private_copies(sources):
    """Returns the C that goes before a part's own, which makes them static, and what goes after."""
    definition = re.compile(rf"^(\w+ \*?(?:{COPIED_TO_EACH_PART})\(.*) {{\n(?:.*\n)*?}}\n", re.M)
    found = [each for path in sources for each in definition.finditer(Path(path).read_text())]
    before = '#include <Python.h>\n#include <stdbool.h>\n#include "mypyc_util.h"\n'
    before += "".join(f"static inline {each[1]};\n" for each in found)
    return before, "".join(each[0] for each in found)


def extensions():
    # An editable install is never compiled: a library beside its source would shadow every edit.
    if os.environ.get("TRADEHALL_INTERPRETED") == "1" or "bdist_wheel" not in sys.argv:
        return []
    from mypyc.build import mypycify

    os.environ["MYPYPATH"] = os.pathsep.join(ROOTS)
    options = ["--config-file=", f"--cache-dir={BUILD_FOLDER}/mypy", "--follow-imports=silent"]
    options.append("--ignore-missing-imports")  # the build has none of the run-time libraries
    modules = mypycify(
        [*options, *compiled_modules()],
        group_name="tradehall_server._native",
        target_dir=f"{BUILD_FOLDER}/c",
        debug_level="0",
        multi_file=True,
    )
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, *C_FLAGS]
    return modules


setup(
    packages=[package for root in ROOTS for package in find_packages(root)],
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildAllOrNothing},
    options={"build": {"build_base": BUILD_FOLDER}},
)
