"""Giving the top-level names of many modules one namespace."""

import ast
import builtins
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from epochlet._engines.linking.modules import FUNCTIONS, Module, bound_names, imported, in_scope, is_machine_code


class Global(NamedTuple):
    """A name that one module defines; or one that modules import from MicroPython, with that import as its owner."""

    owner: str
    name: str


Meaning = Global | Module | int


class Namespace:
    """`meanings` has, for each module, what each of its top-level names stands for."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.modules = modules
        self.meanings: dict[str, dict[str, Meaning]] = {}
        for module in modules.values():  # each after those that it imports
            self.meanings[module.name] = self._top_level(module)
        defined = {each for names in self.meanings.values() for each in names.values() if isinstance(each, Global)}
        uses = Counter(each.name for each in defined)
        self._hidden = {each for each in defined if uses[each.name] > 1 or hasattr(builtins, each.name)}
        self._taken = {
            node.id for each in modules.values() for node in ast.walk(each.tree) if isinstance(node, ast.Name)
        }
        self._names: dict[Global, str] = {}

    def resolve(self, module: str, name: str | None) -> Meaning:
        return self.modules[module] if name is None else self.meanings[module][name]

    def name_of(self, meaning: Global) -> str:
        """Its own, unless another global, a built-in or a local would be taken for it."""
        if meaning not in self._hidden:
            return meaning.name
        if meaning not in self._names:
            names = (f"{meaning.name}_{number}" for number in range(1, 1000))
            self._names[meaning] = next(name for name in names if name not in self._taken)
            self._taken.add(self._names[meaning])
        return self._names[meaning]

    def rewrite(self) -> None:
        """Make every module's tree use the shared names, with constants written out and no imports among them."""
        globals_ = [each for module in self.modules.values() for each in _Rewriter(self, module).run()]
        self._hidden |= {meaning for _, _, meaning, locals_ in globals_ if meaning.name in locals_}
        for node, attribute, meaning, _ in globals_:
            setattr(node, attribute, self.name_of(meaning))

    def _top_level(self, module: Module) -> dict[str, Meaning]:
        bindings = Counter(bound_names(module.tree))
        found: dict[str, Meaning] = {name: Global(module.name, name) for name in bindings}
        for node in in_scope(module.tree):
            if isinstance(node, ast.ImportFrom):
                for alias, home, name in imported(node, self.modules):
                    local = alias.asname or alias.name
                    if home in self.modules:
                        found[local] = self.resolve(home, name)
                    elif bindings[local] == 1 and node in module.tree.body:
                        found[local] = Global(f"from {home} import {name}", local)
            elif isinstance(node, ast.Import) and node in module.tree.body:
                found |= {
                    (local := each.asname or each.name): Global(f"import {each.name}", local) for each in node.names
                }
        return found | module.constants


class _Rewriter(ast.NodeTransformer):
    def __init__(self, namespace: Namespace, module: Module) -> None:
        self._namespace = namespace
        self._module = module
        self._meanings = namespace.meanings[module.name]
        self._scopes: list[tuple[ast.AST, set[str]]] = []
        self._globals: list[tuple[ast.AST, str, Global, set[str]]] = []

    def run(self) -> list[tuple[ast.AST, str, Global, set[str]]]:
        """Returns each node that is to name a global, its attribute for that, the global, and the locals there."""
        self.visit(self._module.tree)
        return self._globals

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, (*FUNCTIONS, ast.ClassDef)):
            return super().visit(node)
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not self._scopes:
            self._bind(node, "name", node.name)
        if isinstance(node, ast.FunctionDef | ast.Lambda):  # these belong to the scope outside
            node.args.defaults = [self.visit(default) for default in node.args.defaults]
        if isinstance(node, ast.ClassDef):
            node.bases = [self.visit(base) for base in node.bases]
        kept = ["args", "bases", *(["decorator_list", "returns"] if is_machine_code(node) else [])]
        outside = {name: getattr(node, name) for name in kept if hasattr(node, name)}
        self._scopes.append((node, set(bound_names(node))))
        for name in outside:
            setattr(node, name, None)
        self.generic_visit(node)
        self._scopes.pop()
        vars(node).update(outside)
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        meaning = self._meaning(node)
        return node if meaning is None else self._reference(meaning, node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._meaning(node.value)
        if isinstance(module, Module):
            return self._reference(self._namespace.resolve(module.name, node.attr), node)
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global) -> ast.AST:
        raise NotImplementedError(f"{self._module.name} has a global statement, which cannot be linked.")

    def visit_Import(self, node: ast.Import) -> ast.AST:
        for alias in node.names if not self._scopes else ():
            self._bind(alias, "asname", alias.asname or alias.name)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        """In a function, a name from a linked module is assigned to the local that the import made."""
        statements: list[ast.stmt] = []
        for alias, home, name in imported(node, self._namespace.modules):
            local = alias.asname or alias.name
            if home not in self._namespace.modules:
                statements.append(ast.ImportFrom(node.module, [alias], 0))
                if not self._scopes:
                    self._bind(alias, "asname", local)
            elif self._scopes:
                value = self._reference(self._namespace.resolve(home, name), ast.Name(local, ast.Load()))
                statements.append(ast.Assign([ast.Name(local, ast.Store())], value))
        return [ast.copy_location(statement, node) for statement in statements]

    def _locals(self) -> set[str]:
        """A class's own names are not seen from its methods."""
        *outer, (_, innermost) = self._scopes or [(self._module.tree, set())]
        return innermost.union(*(names for scope, names in outer if not isinstance(scope, ast.ClassDef)))

    def _meaning(self, node: ast.expr) -> Meaning | None:
        return self._meanings.get(node.id) if isinstance(node, ast.Name) and node.id not in self._locals() else None

    def _bind(self, node: ast.AST, attribute: str, name: str) -> None:
        meaning = self._meanings[name]
        assert isinstance(meaning, Global)
        self._globals.append((node, attribute, meaning, set()))

    def _reference(self, meaning: Meaning, node: ast.Name | ast.Attribute) -> ast.expr:
        if isinstance(meaning, Module):
            raise NotImplementedError(f"{self._module.name} uses {meaning.name} as a value, which cannot be linked.")
        if isinstance(meaning, int):
            return ast.Constant(meaning) if meaning >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-meaning))
        name = ast.Name(meaning.name, node.ctx)
        self._globals.append((name, "id", meaning, self._locals()))
        return name
