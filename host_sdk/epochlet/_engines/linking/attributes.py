"""Letting unrelated classes share the names of their private attributes, since each name takes heap on a board."""

import ast
from collections import Counter
from collections.abc import Collection, Sequence


def _is_own(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "self"


def share_private_names(trees: Sequence[ast.Module], kept: Collection[str]) -> None:
    """Renames `self._name` to `self._0`, `self._1` and so on, unless it is in `kept` or is ever named another way.

    Classes that are related by inheritance agree on their names.
    """
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    families: dict[str, list[ast.ClassDef]] = {}
    for node in classes:
        related = [families[name] for name in map(ast.unparse, node.bases) if name in families]
        family = [node, *{member for each in related for member in each}]
        families |= dict.fromkeys((member.name for member in family), family)

    own = {part for node in classes for part in ast.walk(node) if _is_own(part)}
    fixed = set(kept)
    for part in (each for tree in trees for each in ast.walk(tree) if each not in own):
        match part:
            case ast.Attribute(attr=name) | ast.Name(name) | ast.FunctionDef(name) | ast.Constant(str(name)):
                fixed.add(name)
    for family in {id(family): family for family in families.values()}.values():
        uses = [
            part
            for node in sorted(family, key=classes.index)
            for part in ast.walk(node)
            if isinstance(part, ast.Attribute) and part in own and part.attr.startswith("_") and part.attr not in fixed
        ]
        numbers = {name: number for number, name in enumerate(Counter(part.attr for part in uses))}
        for part in uses:
            part.attr = f"_{numbers[part.attr]}"
