"""The build's own logic, on a few lines of C. CI and `make wheel-test` run the real thing."""

import re
import shutil
import sys

import pytest
from setuptools.errors import CompileError

from build_support.compilation import compile_part
from build_support.generated_c import NoMatchError, Part, join_into_parts
from build_support.inlining import CALLS_FILE, ENTRIES, Inliner
from build_support.lowest import lowest_versions
from build_support.modules import MARKER, compiled_modules
from tests.support import ROOT
from tools.order_path import LEAST_CALLS, count_calls
from tradehall_server.build import is_compiled


def function(name, *callees):
    calls = [f"    cpy_r_r0 = CPyDef_{callee.replace('.', '___')}();\n" for callee in callees]
    return f"char CPyDef_{name.replace('.', '___')}(void) {{\n{''.join(calls)}}}"


GENERATED = {
    "__native_tradehall_server___core___book.c": [
        "char CPyDef_book_____top_level__(void) {",
        "PyObject *CPyPy_book___add(PyObject *self) {",
        "CPy_AddTraceback();",
        "CPy_TypeErrorTraceback();",
        "CPy_AttributeError();",
        "char CPyDef_wire___digits___write_pair(int n) {\n    return 1;\n}",
        "PyObject *CPyList_GetItem(PyObject *list) {\n}",
        "Py_ssize_t CPyStr_Size_size_t(PyObject *str) {\n}",
        *(function(entry) for entry in ENTRIES),
    ],
    "__native_tradehall_server___gateway___fix.c": [""],
    "__native_tradehall_client___calls.c": [""],
    "misc_ops.c": ["res = PyObject_CallFunctionObjArgs(_m, type, value, traceback, NULL);"],
}


def write_generated(folder, without=None):
    for name, lines in GENERATED.items():
        if kept := [line for line in lines if (name, line) != without]:
            (folder / name).write_text("\n".join([*kept, ""]))
    return sorted(folder.glob("*.c"))


def test_the_modules_that_are_marked_are_those_that_run_compiled():
    marked = {re.sub(r"^\w+/|\.py$", "", path).replace("/", ".") for path in compiled_modules(ROOT)}
    assert "tradehall_server.core.exchange" in marked
    for name in marked:
        assert __import__(name, fromlist=["_"]).__file__.endswith(".py") != is_compiled(), name


def test_a_module_is_marked_by_a_whole_line(tmp_path):
    (tmp_path / "server").mkdir()
    (tmp_path / "server/hot.py").write_bytes(f"{MARKER}\r\n".encode())
    (tmp_path / "server/cold.py").write_text(f'"""Has no {MARKER}."""\n')
    assert compiled_modules(tmp_path) == ["server/hot.py"]


def test_each_file_is_adjusted_and_goes_to_one_part(tmp_path):
    parts = join_into_parts(write_generated(tmp_path), tmp_path / "parts")
    included = [re.findall(r'#include ".*/(.*\.c)"', part.source.read_text()) for part in parts]
    core, gateway, client, runtime = GENERATED
    assert included == [[core, runtime], [gateway], [client]]
    assert (tmp_path / core).read_text().count("__attribute__((cold") == 2
    assert ["return 1;" in part.source.read_text() for part in parts] == [False, True, True]
    assert "(_m, value, NULL)" in (tmp_path / runtime).read_text()


def test_only_what_may_be_none_is_tested_for_it(tmp_path):
    sources = write_generated(tmp_path)
    body = [
        "CPy_INCREF(cpy_r_order);",
        "cpy_r_r0 = ((book___OrderObject *)cpy_r_order)->_level;",
        "CPy_INCREF(cpy_r_r0);",
        "cpy_r_r1 = (PyObject *)&_Py_NoneStruct;",
        "cpy_r_r2 = cpy_r_r0 != cpy_r_r1;",
    ]
    entry, core = function(ENTRIES[0]), sources[1]
    filled = entry[:-1] + "".join(f"    {line}\n" for line in body) + "}"
    core.write_text(core.read_text().replace(entry, filled))
    text = join_into_parts(sources, tmp_path / "parts")[0].source.read_text()
    assert re.findall(r"\w+REF\(\w+\)|IS_NONE.*", text) == [
        "INSTANCE_INCREF(cpy_r_order)",
        "CPy_INCREF(cpy_r_r0)",
        "IS_NONE(cpy_r_r0) != true;",
    ]


@pytest.mark.skipif(not is_compiled(), reason="only compiled code leaves None uncounted")
@pytest.mark.skipif(sys.version_info >= (3, 12), reason="None is immortal already")
def test_none_cannot_run_out_of_references():
    assert sys.getrefcount(None) > sys.maxsize // 4


@pytest.mark.parametrize("lost", [(name, line) for name in GENERATED for line in GENERATED[name]])
def test_a_pattern_that_matches_nothing_stops_the_build(tmp_path, lost):
    with pytest.raises(NoMatchError, match="nothing in the generated C matches"):
        join_into_parts(write_generated(tmp_path, without=lost), tmp_path / "parts")


def test_common_calls_are_inlined_and_the_others_are_rare():
    first, second, *others = ENTRIES
    functions = [
        function(first, "m.common", "m.rare", second),
        function("m.common", "m.common", "m.leaf"),
        *map(function, ["m.leaf", "m.rare", second, *others]),
    ]
    calls = [f"{first} m.common", "m.common m.common", "m.common m.leaf", "m.gone m.rare"]
    texts = {"core.c": "\n".join([*functions, ""])}
    added = Inliner(list(texts.values()), calls).take_entries(texts)
    assert re.findall(r"char CPyDef_(\w+)", texts["core.c"]) == [
        "m___common",
        "m___leaf",
        "m___rare",
    ]
    assert re.findall(r"INLINED char inlined_CPyDef_m___(\w+)", added) == ["leaf", "common"]
    assert re.findall(r"= inlined_CPyDef_m___(\w+)", added) == ["leaf", "common"]
    assert re.findall(r"SELDOM;\n.*= CPyDef_(\w+)", added) == ["m___rare"]


@pytest.mark.skipif(is_compiled(), reason="compiled calls cannot be watched")
def test_the_list_of_common_calls_is_up_to_date():
    listed, made = set(CALLS_FILE.read_text().splitlines()), count_calls()
    surely_common = {call for call, times in made.items() if times >= 10 * LEAST_CALLS}
    assert surely_common <= listed <= made.keys(), "run `make order-path`"


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(
    ("compiler", "source", "cause"),
    [
        ("no-such-compiler", "", "the C compiler no-such-compiler was not found"),
        ("cc", "#include <Missing.h>", "cc failed: .*Missing.h"),
        ("cc", "#warning first\nint x = y;", "cc failed: .*undeclared"),
        ("false", "", "false failed: exit status 1"),
    ],
)
def test_a_failure_names_its_cause(tmp_path, compiler, source, cause):
    (tmp_path / "part.c").write_text(source)
    with pytest.raises(CompileError, match=cause):
        compile_part([compiler], Part(tmp_path / "part.c", []))


def test_the_lowest_versions_come_from_every_group():
    extras = {"a": ["tradehall[b]", "My_Lib>=1.9"], "b": ["my-lib[x]>=1.10,<2", "pinned==0.15.0"]}
    base = ["loop>=0.21; python_version >= '3.12'", "free; python_version >= '3.12'"]
    project = {"dependencies": base, "optional-dependencies": extras}
    found = lowest_versions({"build-system": {"requires": ["tool<3,>=2.5"]}, "project": project})
    assert found == {"tool": "2.5", "loop": "0.21", "my-lib": "1.10", "pinned": "0.15.0"}
