"""Writing linked source so that a line's number still tells where it came from."""

import ast
import copy
import re
from collections.abc import Iterable

LINKED_NAME = "linked"
"""Of the source file, in a traceback."""


def write(statements: Iterable[ast.stmt], lines: list[str], offset: int, depth: int = 0) -> None:
    """Add each statement to `lines`, at its own line number plus `offset` if that is still ahead."""

    def put(text: str, number: int = 0) -> None:
        lines.extend([""] * (offset + number - 1 - len(lines)))
        lines.append(" " * depth + text)

    def block(header: str, body: list[ast.stmt], number: int = 0) -> None:
        put(f"{header}:", number)
        write(body or [ast.Pass(lineno=0)], lines, offset, depth + 1)

    for node in statements:
        if isinstance(node, ast.Try):
            block("try", node.body, node.lineno)
            for handler in node.handlers:
                header = ast.unparse(ast.ExceptHandler(handler.type, handler.name, []))
                block(header.removesuffix(":"), handler.body, handler.lineno)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.If | ast.For | ast.While | ast.With):
            empty = copy.copy(node)
            vars(empty).update(body=[], orelse=[])
            *decorators, header = ast.unparse(empty).strip().splitlines()
            for decorator in decorators:
                put(decorator, node.lineno - len(decorators))
            block(header.removesuffix(":"), node.body, node.lineno)
        elif isinstance(node, ast.Assign):
            put(" = ".join(map(_bare, [*node.targets, node.value])), node.lineno)
        else:
            put(ast.unparse(node), node.lineno)
        if otherwise := getattr(node, "orelse", None):
            if isinstance(node, ast.If) and len(otherwise) == 1 and isinstance(otherwise[0], ast.If):
                first = len(lines)
                write(otherwise, lines, offset, depth)
                first = next(at for at in range(first, len(lines)) if lines[at])
                lines[first] = " " * depth + "el" + lines[first].lstrip()
            else:
                block("else", otherwise)
        if isinstance(node, ast.Try) and (node.finalbody or not node.handlers):
            block("finally", node.finalbody)


def _bare(node: ast.expr) -> str:
    """With parentheses on either side, MicroPython would allocate the tuple of `a, b = c, d`."""
    return (
        ", ".join(map(ast.unparse, node.elts))
        if isinstance(node, ast.Tuple) and len(node.elts) > 1
        else ast.unparse(node)
    )


def source_of(line: int, table: str) -> tuple[str, int]:
    """`table` has a line for each source file: the number to take off, and its path."""
    offset, path = max((int(offset), path) for offset, path in map(str.split, table.splitlines()) if int(offset) < line)
    return path, line - offset


def with_sources(traceback: str, table: str) -> str:
    def replace(found: re.Match[str]) -> str:
        return '"{}", line {}'.format(*source_of(int(found[1]), table))

    return re.sub(rf'"{LINKED_NAME}", line ([1-9]\d*)', replace, traceback)
