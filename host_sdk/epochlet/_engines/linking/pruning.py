"""Dropping the functions, classes and methods that nothing names."""

import ast
from collections.abc import Iterable, Iterator, Sequence

from epochlet._engines.linking.modules import is_machine_code


def names_used(node: ast.AST) -> Iterator[str]:
    """Variables, attributes and imported names; and strings, which `getattr` may be given."""
    for part in (each for child in (node.body if is_machine_code(node) else [node]) for each in ast.walk(child)):  # type: ignore[attr-defined]
        match part:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name) | ast.alias(name) | ast.Constant(str(name)):
                yield name


def _defined(node: ast.stmt) -> set[str] | None:
    """The names that a statement defines, if it does nothing else."""
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) if not name.startswith("__"):
            return {name}
        case ast.Import(aliases) | ast.ImportFrom(names=aliases):
            return {alias.asname or alias.name for alias in aliases}
        case ast.Assign(targets, value) if not any(isinstance(part, ast.Call) for part in ast.walk(value)):
            names = {target.id for target in targets if isinstance(target, ast.Name)}
            return names if len(names) == len(targets) else None
    return None


def _is_abstract(node: ast.stmt) -> bool:
    return isinstance(node, ast.FunctionDef) and list(map(ast.unparse, node.body)) == ["raise NotImplementedError"]


def prune(trees: Sequence[ast.Module], roots: Iterable[str]) -> set[str]:
    """Keeps what `roots` and the top-level code name, and so on. Returns all those names.

    A method is kept if any attribute has its name. So are all those of a class with a base from outside, whose
    methods MicroPython itself may call. An abstract method is dropped: a call of it is an error either way.
    """
    classes = {node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)}
    used, kept = set(roots), set()
    waiting = [node for tree in trees for node in tree.body]
    opened: list[ast.Module | ast.ClassDef] = list(trees)
    while ready := [node for node in waiting if (names := _defined(node)) is None or names & used]:
        kept.update(ready)
        waiting = [node for node in waiting if node not in kept]
        for node in ready:
            if isinstance(node, ast.ClassDef) and all(ast.unparse(base) in classes for base in node.bases):
                used.update(map(ast.unparse, node.bases))
                waiting += [member for member in node.body if not _is_abstract(member)]
                opened.append(node)
            else:
                used.update(names_used(node))
    for scope in opened:
        scope.body = [node for node in scope.body if node in kept]
    return used
