"""The generated files: for each module, its kernels' machine code and what that was made from."""

import ast
import base64
import hashlib
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeAlias

from epochlet._engines.build import module_name, sources
from epochlet._engines.kernel_source import fingerprint, is_viper, kernels_in
from epochlet._engines.machine_code import FOLDER
from tools.kernels.toolchains import TOOLCHAINS, compile_kernel, recipe
from tools.kernels.translate import Refused

Entry: TypeAlias = dict[str, str]
COMMAND = "python -m tools.kernels"


def all_kernels() -> dict[str, dict[str, ast.FunctionDef]]:
    """By module and name."""
    found = {}
    for name, path in sources().items():
        source = path.read_text(encoding="utf-8")
        kernels = kernels_in(source) if "viper" in source else {}
        if "viper" in source and sum(map(is_viper, ast.walk(ast.parse(source)))) != len(kernels):
            raise SystemExit(f"{path}: a kernel must be at the top level of its module, and have a name of its own")
        if kernels:
            found[module_name(name)] = kernels
    return found


def stale() -> list[str]:
    """The modules whose stored code was not made from their present source. This needs no compiler."""
    return [path.stem for path in _changes(lambda kernel, origin: {}, everything=False)]


def changes(*, everything: bool) -> dict[Path, str | None]:
    """The new text of each file that is out of date, or None if it should go."""

    def compiled(kernel: ast.FunctionDef, origin: Entry) -> Entry:
        with ThreadPoolExecutor() as pool:
            built = pool.map(lambda architecture: compile_kernel(kernel, architecture).code, TOOLCHAINS)
        return origin | {name: base64.b64encode(code).decode() for name, code in zip(TOOLCHAINS, built, strict=True)}

    return _changes(compiled, everything=everything)


def _changes(make: Callable[[ast.FunctionDef, Entry], Entry], *, everything: bool) -> dict[Path, str | None]:
    texts: dict[Path, str | None] = dict.fromkeys(sorted(FOLDER.glob("*.json")))
    for module, kernels in all_kernels().items():
        path = FOLDER / f"{module}.json"
        stored = json.loads(path.read_text()) if path.exists() else {}
        entries = {}
        for name, kernel in kernels.items():
            try:
                made_by = hashlib.sha256(recipe(kernel).encode()).hexdigest()[:16]
            except Refused as refusal:
                raise SystemExit(f"{module}.{name}, {refusal}") from None
            origin = {"source": fingerprint(kernel), "recipe": made_by}
            current = not everything and origin.items() <= stored.get(name, {}).items()
            entries[name] = stored[name] if current else make(kernel, origin)
        texts[path] = json.dumps(entries, indent=1) + "\n"
        if entries == stored:
            del texts[path]
    return texts
