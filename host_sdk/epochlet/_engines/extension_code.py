"""The node's side of an extension: whether a board can run it, and the machine code that viper makes of it."""

import ast
import importlib.util
from pathlib import Path
from types import FunctionType

from epochlet._engines.build import PACKAGES, compile_source, imported_names, with_imports
from epochlet._engines.kernel_source import kernels_in
from epochlet._engines.machine_code import viper_code

_ON_EVERY_BOARD = ("array", "binascii", "collections", "gc", "math", "struct", "sys")
_OURS = (
    "epochlet_node.extension",
    *(f"fixed_point.{name}" for name in ("amplitude", "entropy", "filters", "roots", "spectrum")),
)
_CASTS = ("int", "uint", "bool", "ptr8", "ptr16", "ptr32", "range")


def check_node_code(module: str) -> None:
    """Raises an exception that says why this module, or one of its package that it imports, cannot go on a board."""
    package = module.partition(".")[0]
    spec = importlib.util.find_spec(package)
    if package in PACKAGES or spec is None or spec.origin is None or spec.submodule_search_locations is None:
        raise ImportError(f"{package} must be an installed package of your own, with an __init__.py")
    for name, path in with_imports([module], thumb=False).items():
        if name.parts[0] != package:
            continue
        source = path.read_text(encoding="utf-8")
        tree = ast.parse(source, str(name))
        for node in ast.walk(tree):
            relative = isinstance(node, ast.ImportFrom) and node.level
            dotted = isinstance(node, ast.Import) and any("." in alias.name for alias in node.names)
            if relative or dotted:
                raise ImportError(f"{name} must write `{ast.unparse(node)}` as `from package.module import name`")
        for imported in imported_names(tree, thumb=False):
            if not f"{imported}.".startswith(tuple(f"{each}." for each in (package, *_OURS, *_ON_EVERY_BOARD))):
                raise ImportError(
                    f"{name} goes on the node, and imports {imported}. It may import only its own package, "
                    f"{', '.join(_OURS + _ON_EVERY_BOARD)}"
                )
        compile_source(source, path.name, "armv6m")


def standalone_viper(kernel: FunctionType) -> bytes | None:
    """Its ARMv6-M code, with PAD as the constant 0. None if it needs MicroPython: for a division, call or global."""
    function = kernels_in(Path(kernel.__code__.co_filename).read_text(encoding="utf-8")).get(kernel.__name__)
    if function is None:
        return None
    body = [node for statement in function.body for node in ast.walk(statement)]
    names = [node for node in body if isinstance(node, ast.Name)]
    known = {"PAD", *_CASTS, *(argument.arg for argument in function.args.args)}
    known |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    if any(node.id not in known for node in names) or not all(map(_is_inline, body)):
        return None
    source = f"PAD = const(0)\n{ast.unparse(function)}"
    return viper_code(compile_source(source, "kernel.py", "armv6m"))


def _is_inline(node: ast.AST) -> bool:
    """Whether viper compiles this piece of syntax without a call into MicroPython."""
    match node:
        case ast.For(iter=ast.Call(func=ast.Name("range"), args=arguments)):
            return len(arguments) < 3 or isinstance(arguments[2], ast.Constant)
        case ast.Constant(value):
            return isinstance(value, int) and abs(value) < 1 << 30
        case (
            ast.FloorDiv() | ast.Mod() | ast.Div() | ast.Pow() | ast.For() | ast.Attribute() | ast.Tuple() | ast.List()
        ):
            return False
    return not isinstance(node, ast.Raise | ast.Assert | ast.Try | ast.With)
