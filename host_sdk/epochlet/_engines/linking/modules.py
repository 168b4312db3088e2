"""One module's source, reduced to what a board runs, and what each of its top-level names stands for."""

import ast
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

from epochlet._engines.kernel_source import Folding, integer

FUNCTIONS = (ast.FunctionDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def is_machine_code(node: ast.AST) -> bool:
    """Viper or assembly, whose annotations mean something."""
    return isinstance(node, ast.FunctionDef) and any(
        ast.unparse(decorator).startswith("micropython.") for decorator in node.decorator_list
    )


class _ForBoard(ast.NodeTransformer):
    """Settles the conditions that are known on the host, and drops annotations and docstrings."""

    def __init__(self, thumb: bool, never: Iterable[str]) -> None:
        self._thumb = thumb
        self._known = {
            "TYPE_CHECKING": False,
            "THUMB": thumb,
            "not THUMB": not thumb,
            "sys.implementation.name != 'micropython'": False,
        } | dict.fromkeys(never, False)

    def _holds(self, test: ast.expr) -> bool | None:
        """None if only the board can tell."""
        if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And) and self._holds(test.values[0]) is False:
            return False
        return self._known.get(ast.unparse(test))

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        holds = self._holds(node.test)
        self.generic_visit(node)
        return node if holds is None else node.body if holds else node.orelse

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        holds = self._holds(node.test)
        self.generic_visit(node)
        return node if holds is None else node.body if holds else node.orelse

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        name = ast.unparse(node.targets[0])
        if name == "THUMB":
            node.value = ast.Constant(self._thumb)
        return None if name in ("TYPE_CHECKING", "__all__") else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not is_machine_code(node):
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)


def in_scope(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a module, class or function, without those of the scopes inside it."""
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, (*FUNCTIONS, ast.ClassDef)):
            yield from in_scope(child)


def bound_names(scope: ast.AST) -> list[str]:
    """Once for each place that binds it."""
    names, shared = [], set()
    for node in in_scope(scope):
        match node:
            case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name) | ast.FunctionDef(name) | ast.ClassDef(name):
                names.append(name)
            case ast.ExceptHandler(name=str(name)):
                names.append(name)
            case ast.alias(name, alias):
                names.append(alias or name.partition(".")[0])
            case ast.Global(declared) | ast.Nonlocal(declared):
                shared.update(declared)
    return [name for name in names if name not in shared]


def imported(node: ast.ImportFrom, modules: Container[str]) -> Iterator[tuple[ast.alias, str, str | None]]:
    """Each name, with the module that it comes from and its name there; or None, if it is that module."""
    for alias in node.names:
        whole = f"{node.module}.{alias.name}"
        yield (alias, whole, None) if whole in modules else (alias, node.module or "", alias.name)


@dataclass
class Module:
    name: str
    source: str
    tree: ast.Module
    constants: dict[str, int] = field(default_factory=dict)

    @classmethod
    def parse(cls, name: str, source: str, thumb: bool, never: Iterable[str] = ()) -> "Module":
        """`never` has conditions, as `ast.unparse` writes them, that are false wherever the module tests them."""
        module = cls(name, source, _ForBoard(thumb, never).visit(ast.parse(source)))
        folding = Folding()
        module.constants = folding.constants
        for node in list(module.tree.body):
            match node:
                case ast.Assign([ast.Name(constant)], ast.Call(ast.Name("const"), [argument])):
                    if (value := integer(folding.visit(argument))) is not None:
                        module.constants[constant] = value
                        module.tree.body.remove(node)
        return module
