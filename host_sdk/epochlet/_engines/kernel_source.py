"""Finding the kernels, which are the viper functions, in a module's source."""

import ast
import hashlib
import operator
from collections.abc import Callable

_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}


class Folding(ast.NodeTransformer):
    """Works out constant expressions, as MicroPython's compiler does."""

    def __init__(self) -> None:
        self.constants: dict[str, int] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.constants:
            return ast.copy_location(ast.Constant(self.constants[node.id]), node)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return self._folded(node, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return self._folded(node, node.operand)

    def _folded(self, node: ast.BinOp | ast.UnaryOp, *operands: ast.expr) -> ast.expr:
        values = [integer(operand) for operand in operands]
        if None in values or type(node.op) not in _OPERATORS:
            return node
        return ast.copy_location(ast.Constant(_OPERATORS[type(node.op)](*values)), node)


def integer(node: ast.AST) -> int | None:
    """The value of an integer literal, else None."""
    return node.value if isinstance(node, ast.Constant) and type(node.value) is int else None


def kernels_in(source: str) -> dict[str, ast.FunctionDef]:
    """The module's top-level viper functions, in order, without docstrings and with each `const` written out."""
    folding, kernels = Folding(), {}
    for node in ast.parse(source).body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [argument])):
                if (value := integer(folding.visit(argument))) is not None:
                    folding.constants[name] = value
            case ast.FunctionDef() if is_viper(node):
                if ast.get_docstring(node) is not None:
                    del node.body[0]
                kernels[node.name] = node
    return {name: folding.visit(kernel) for name, kernel in kernels.items()}


def is_viper(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and "micropython.viper" in map(ast.unparse, node.decorator_list)


def fingerprint(kernel: ast.FunctionDef) -> str:
    """Changes with the kernel's code, but not with its comments, its layout or the version of Python."""

    def spelt(part: object) -> object:
        if isinstance(part, ast.AST):
            fields = [(name, spelt(value)) for name, value in ast.iter_fields(part) if value not in (None, [])]
            return type(part).__name__, sorted(fields, key=lambda field: field[0])
        return [spelt(item) for item in part] if isinstance(part, list) else part

    return hashlib.sha256(repr(spelt(kernel)).encode()).hexdigest()[:16]
