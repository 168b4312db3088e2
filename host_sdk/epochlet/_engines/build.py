"""Compiling the firmware into `.mpy` files for one architecture."""

import ast
import importlib.util
import subprocess
from collections.abc import Container, Iterable, Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Literal, TypeAlias

import mpy_cross

from epochlet._engines.machine_code import compiled_kernels, with_kernels
from epochlet_node.config import NodeConfig

PACKAGES = ("fixed_point", "epochlet_node")

Implementation: TypeAlias = Literal["assembly", "compiled", "viper"]
"""The fastest kind of kernel that may be used. Where there is none of that kind, the next is taken."""

# By the number in bits 10-13 of `sys.implementation._mpy`. Every Cortex-M loads armv6m code.
ARCHITECTURES = {
    2: "x64",
    **dict.fromkeys(range(4, 9), "armv6m"),
    9: "xtensa",
    10: "xtensawin",
    11: "rv32imc",
}


def sources(packages: Iterable[str] = PACKAGES) -> dict[PurePosixPath, Path]:
    """Each source file of the firmware, by its path on a board."""
    found = {}
    for package in packages:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        root = Path(spec.origin).parent
        for path in sorted(root.rglob("*.py")):
            found[PurePosixPath(package, *path.relative_to(root).parts)] = path
    return found


def extension_modules(node_config: NodeConfig) -> list[str]:
    """The modules of other packages that the node's extractors run."""
    return [str(name).partition(":")[0] for part in node_config["extractors"] if (name := part.get("extension"))]


def module_name(path: PurePosixPath) -> str:
    return ".".join(path.with_suffix("").parts)


@cache
def compile_source(source: str, name: str, architecture: str) -> bytes:
    with TemporaryDirectory() as folder:
        path, target = Path(folder, "source.py"), Path(folder, "source.mpy")
        path.write_text(source, encoding="utf-8")
        arguments = [f"-march={architecture}", "-s", name, "-o", str(target), str(path)]
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
        _, errors = process.communicate()
        if process.returncode:
            raise RuntimeError(f"{name} does not compile for {architecture}:\n{errors}")
        return target.read_bytes()


def imported_names(node: ast.AST, thumb: bool) -> Iterator[str]:
    """The names that code may import on a board, including those that are attributes and not modules."""
    children: Iterable[ast.AST] = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If):
        holds = {"TYPE_CHECKING": False, "THUMB": thumb, "not THUMB": not thumb}.get(ast.unparse(node.test))
        if holds is not None:
            children = node.body if holds else node.orelse
    for child in children:
        yield from imported_names(child, thumb)


def with_imports(modules: Iterable[str], *, thumb: bool) -> dict[PurePosixPath, Path]:
    """The source files that these modules need. One that is not ours brings the rest of its own package."""
    waiting = list(modules)
    known, needed = sources({*PACKAGES, *(name.partition(".")[0] for name in waiting)}), {}
    while waiting:
        parts = waiting.pop().split(".")
        for depth in range(1, len(parts) + 1):
            stem = PurePosixPath(*parts[:depth])
            for name in (stem / "__init__.py", stem.with_suffix(".py")):
                if name in known and name not in needed:
                    needed[name] = known[name]
                    waiting += imported_names(ast.parse(known[name].read_text(encoding="utf-8")), thumb)
    return dict(sorted(needed.items()))


def compile_firmware(
    architecture: str,
    *,
    kernels: Implementation = "assembly",
    modules: Iterable[str] | None = None,
    without: Container[str] = (),
) -> dict[PurePosixPath, bytes]:
    """The `.mpy` files, by their path on a board. With `modules`, only those and what they import."""
    files = {}
    thumb = kernels == "assembly" and architecture == "armv6m"
    for name, path in (sources() if modules is None else with_imports(modules, thumb=thumb)).items():
        if ("_thumb" in name.parts and not thumb) or module_name(name) in without:
            continue
        source = path.read_text(encoding="utf-8")
        if modules is not None and name.stem == "__init__" and len(ast.parse(source).body) <= 1:
            continue  # only a docstring, and a board takes a folder for a package without it
        if name.name == "_runtime.py":
            source = source.replace("THUMB = assembles_thumb()", f"THUMB = {thumb}")
        # The compiler then leaves out what only a type checker reads. The lines keep their numbers.
        source = source.replace("TYPE_CHECKING = False", "").replace("if TYPE_CHECKING:", "if False:")
        code = compile_source(source, name.name, architecture)
        if kernels != "viper":
            code = with_kernels(code, source, compiled_kernels(module_name(name), source, architecture))
        files[name.with_suffix(".mpy")] = code
    return files
