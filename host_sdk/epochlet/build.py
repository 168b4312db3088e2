"""Compiling the firmware into `.mpy` files for one architecture."""

import importlib.util
import subprocess
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import mpy_cross

PACKAGES = ("fixed_point", "epochlet_node")

# By the number in bits 10-13 of `sys.implementation._mpy`. Every Cortex-M loads armv6m code.
ARCHITECTURES = {
    2: "x64",
    **dict.fromkeys(range(4, 9), "armv6m"),
    9: "xtensa",
    10: "xtensawin",
    11: "rv32imc",
}


def sources() -> dict[PurePosixPath, Path]:
    """Each source file of the firmware, by its path on a board."""
    found = {}
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        root = Path(spec.origin).parent
        for path in sorted(root.rglob("*.py")):
            found[PurePosixPath(package, *path.relative_to(root).parts)] = path
    return found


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


def compile_firmware(architecture: str, *, assembly: bool = True) -> dict[PurePosixPath, bytes]:
    """The `.mpy` files, by their path on a board. Without `assembly`, a Cortex-M runs the viper kernels."""
    files = {}
    for name, path in sources().items():
        if "_thumb" in name.parts and architecture != "armv6m":
            continue
        source = path.read_text(encoding="utf-8")
        if not assembly and name.name == "_runtime.py":
            source += "THUMB = False\n"
        files[name.with_suffix(".mpy")] = compile_source(source, name.name, architecture)
    return files
