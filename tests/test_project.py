"""Rules that hold for the project as a whole."""

import ast
import graphlib
import json
import re
import sys

import pytest

from epochlet._engines.build import compile_firmware, sources
from tests.conftest import ROOT
from tools import assemble, cycles
from tools.kernels import store

HOST = ROOT / "host_sdk" / "epochlet"
LAYERS = [  # each imports only from those before it
    ["errors"],
    ["_calling"],
    ["design", "extension", "_references"],
    ["_stream", "_engines", "_models"],
    ["_readers"],
    ["_profiles"],
    ["_settings"],
    ["_results", "_board"],
    ["_replay", "_acquisition"],
    ["api"],
    ["_calibration"],
    ["_profiling"],
    ["_study", "_checklist"],
    ["_reporting"],
    ["cli"],
]


def imports(path):
    """Every module that a file names in an import, and each name taken from one."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offenders(folder, allowed):
    paths = list(folder.rglob("*.py"))
    assert paths
    return [(path.name, name) for path in paths for name in imports(path) if not allowed(name)]


def test_kernels_stand_alone():
    own = {"fixed_point", "micropython", "uctypes", *sys.stdlib_module_names}
    assert offenders(ROOT / "fixed_point", lambda name: name.partition(".")[0] in own) == []


def test_firmware_does_not_import_the_host():
    assert offenders(ROOT / "firmware", lambda name: name.partition(".")[0] != "epochlet") == []


def test_references_import_only_one_another():
    def allowed(name):
        ours = name.partition(".")[0] in ("epochlet", "epochlet_node", "fixed_point")
        return not ours or name.startswith("epochlet._references.")

    assert offenders(HOST / "_references", allowed) == []


def test_only_the_checking_code_imports_the_references():
    """Inside a function named `reference`, or for annotations. So no design can borrow from what checks it."""

    def outside(node):
        if isinstance(node, ast.FunctionDef) and node.name.lstrip("_") == "reference":
            return
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        if isinstance(node, ast.Import | ast.ImportFrom) and re.search(r"\b_references\b", ast.unparse(node)):
            yield ast.unparse(node)
        for child in ast.iter_child_nodes(node):
            yield from outside(child)

    paths = [path for path in HOST.rglob("*.py") if HOST / "_references" not in path.parents]
    assert [(path.name, line) for path in paths for line in outside(ast.parse(path.read_text(encoding="utf-8")))] == []


def test_the_host_imports_run_one_way():
    parts = {path.relative_to(HOST).parts[0].removesuffix(".py") for path in HOST.rglob("*.py")}
    parts -= {"__init__", "__main__"}
    assert parts == {part for layer in LAYERS for part in layer}, "give the new part a place in LAYERS"
    below = set()
    for layer in LAYERS:
        for part in layer:
            paths = list((HOST / part).rglob("*.py")) or [HOST / f"{part}.py"]
            used = {name.split(".")[1] for path in paths for name in imports(path) if name.startswith("epochlet.")}
            assert used <= below | {part}, f"{part} imports {used - below - {part}}, which is not below it"
        below |= set(layer)


def find_circle(folders):
    paths = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for folder in folders
        for path in folder.rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)} - {module}
        for module, path in paths.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return None


def test_no_import_runs_in_a_circle():
    """Not even inside a function, or for annotations."""
    assert find_circle([ROOT / "fixed_point", ROOT / "firmware" / "epochlet_node", HOST]) is None


@pytest.mark.parametrize("closing", ["import ring.a", "from ring import a", "def f():\n from ring.a import x"])
def test_a_circle_is_found(tmp_path, closing):
    (tmp_path / "ring").mkdir()
    for name, source in {"a": "from ring.b import x", "b": "if TYPE_CHECKING:\n import ring.c", "c": closing}.items():
        (tmp_path / "ring" / f"{name}.py").write_text(source)
    assert find_circle([tmp_path / "ring"]) == {"ring.a", "ring.b", "ring.c"}


def test_kernels_have_no_floats():
    for path in (ROOT / "fixed_point").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            assert not isinstance(node, ast.Div), path
            assert not (isinstance(node, ast.Constant) and isinstance(node.value, float)), path


@pytest.mark.parametrize("architecture", ["armv6m", "xtensawin", "rv32imc"])
def test_firmware_compiles(architecture):
    files = compile_firmware(architecture)
    wanted = {name.with_suffix(".mpy") for name in sources() if architecture == "armv6m" or "_thumb" not in name.parts}
    assert files.keys() == wanted
    assert all(code.startswith(b"M\x06") for code in files.values())


@pytest.mark.parametrize("source", sorted(assemble.THUMB.glob("*.S")), ids=lambda path: path.name)
def test_generated_machine_code_is_current(source):
    assert source.with_suffix(".py").read_text() == assemble.module_text(source), "run: python tools/assemble.py"


def test_compiled_kernels_are_current():
    assert store.stale() == [], f"run: {store.COMMAND}"


def test_no_kernel_has_become_more_costly():
    assert cycles.complaints(cycles.count(), json.loads(cycles.RECORD.read_text())) == []


def test_the_cycle_guard_allows_three_percent_and_no_more():
    recorded = {"kernel": {"mean": 1000}}
    assert not cycles.complaints({"kernel": {"mean": 1030}}, recorded)
    assert cycles.complaints({"kernel": {"mean": 1031}}, recorded)
    assert cycles.complaints({}, recorded)


def test_every_assembly_kernel_is_guarded():
    guarded = {key.split()[0] for key in json.loads(cycles.RECORD.read_text())}
    for source in assemble.THUMB.glob("*.S"):
        assert {f"{source.stem}.{name}" for name in re.findall(r"(?m)^kernel (\w+)", source.read_text())} <= guarded
