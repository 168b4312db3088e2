"""The files of a linked node.

The linked modules become `epochlet_node.startup`. In place of each other one stands a stub that takes its names from
there, for the modules that are left out and for the code that `flash` runs on a board.
"""

import ast
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from epochlet._engines.build import (
    PACKAGES,
    Implementation,
    compile_firmware,
    compile_source,
    module_name,
    with_imports,
)
from epochlet._engines.linking import lines
from epochlet._engines.linking.attributes import share_private_names
from epochlet._engines.linking.modules import Module, imported, in_scope
from epochlet._engines.linking.names import Global, Namespace
from epochlet._engines.linking.pruning import names_used, prune
from epochlet._engines.machine_code import compiled_kernels, with_kernels

LINE_TABLE = PurePosixPath("lines.txt")

_MAIN = "epochlet_node.startup"
_PARTS = "epochlet_node.parts"
_HOT_BUILTINS = "abs, len, max, min"  # a built-in is found only after the search of the globals has failed


def link_firmware(
    architecture: str,
    parts: Iterable[tuple[str, str]],
    others: Iterable[str],
    never: Mapping[str, Iterable[str]],
    kernels: Implementation = "assembly",
) -> dict[PurePosixPath, bytes]:
    """`parts` are the module and class of all that the node configuration names. `others` are installed unlinked.

    `never` has, by module, the conditions that are false on this node. The code under them is left out.
    """
    thumb = kernels == "assembly" and architecture == "armv6m"
    parts = list(parts)
    roots = [module for module, _ in parts] + [_MAIN]
    paths = with_imports([*roots, *others], thumb=thumb)
    places = {module_name(path): path for path in paths if path.stem != "__init__"}
    parsed = {
        name: Module.parse(name, paths[path].read_text(encoding="utf-8"), thumb, never.get(name, ()))
        for name, path in places.items()
    }
    linked = _in_order(roots, parsed, thumb)
    namespace = Namespace(linked)
    namespace.rewrite()

    def name_of(module: str, name: str) -> str:
        meaning = namespace.resolve(module, name)
        assert isinstance(meaning, Global)
        return namespace.name_of(meaning)

    classes = ", ".join(f"{f'{module}.{name}'!r}: {name_of(module, name)}" for module, name in parts)
    ending = ast.parse(f"{name_of(_PARTS, 'LINKED')}.update({{{classes}}})")
    wanted = {"main"} | {name for each in parsed.values() if each.name not in linked for name in names_used(each.tree)}
    meanings = [(name, meaning) for names in namespace.meanings.values() for name, meaning in names.items()]
    renamed = {
        namespace.name_of(meaning) for name, meaning in meanings if name in wanted and isinstance(meaning, Global)
    }
    used = prune([*(module.tree for module in linked.values()), ending], wanted | renamed)

    share_private_names([module.tree for module in linked.values()], wanted)
    source, table = _source(linked, places, ending)
    code = compile_source(source, lines.LINKED_NAME, architecture)
    if kernels != "viper":
        compiled = {
            name_of(module.name, name): kernel
            for module in linked.values()
            for name, kernel in compiled_kernels(module.name, module.source, architecture).items()
        }
        code = with_kernels(code, source, compiled)
    files = compile_firmware(architecture, kernels=kernels, modules=[*roots, *others], without=linked)
    for name in linked:
        stub = code if name == _MAIN else compile_source(_stub(namespace, name, used), places[name].name, architecture)
        files[places[name].with_suffix(".mpy")] = stub
    return files | {LINE_TABLE: table.encode()}


def _in_order(roots: list[str], parsed: Mapping[str, Module], thumb: bool) -> dict[str, Module]:
    """The modules to link, each after those that it imports.

    What a function imports is linked if a node is sure or likely to need it: a kernel, a part of the start-up, or
    what a constructor always imports. The rest is loaded if ever it is needed.
    """
    ordered: dict[str, Module] = {}

    def add(module: Module, path: tuple[str, ...]) -> None:
        constructors = [node for node in ast.walk(module.tree) if getattr(node, "name", "") == "__init__"]
        sure = {*in_scope(module.tree), *(node for each in constructors for node in ast.iter_child_nodes(each))}
        for node in ast.walk(module.tree):
            for _, home, _ in imported(node, parsed) if isinstance(node, ast.ImportFrom) else ():
                kernel = home.startswith("fixed_point.") and ("._portable." if thumb else "._thumb.") not in home
                ours = home in parsed and home.partition(".")[0] in PACKAGES
                if ours and home not in (*ordered, *path) and (node in sure or kernel or module.name == _MAIN):
                    add(parsed[home], (*path, home))
        ordered[module.name] = module

    for root in roots:
        if root not in ordered:
            add(parsed[root], (root,))
    return ordered


def _source(linked: Mapping[str, Module], places: Mapping[str, PurePosixPath], ending: ast.Module) -> tuple[str, str]:
    """The linked source, and the table of its lines."""
    written, table, imports = [f"{_HOT_BUILTINS} = {_HOT_BUILTINS}"], "", set()
    for name, module in linked.items():
        body = []
        for node in module.tree.body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                if ast.unparse(node) in imports:
                    continue
                imports.add(ast.unparse(node))
            body.append(node)
        if body:
            table += f"{len(written)} {places[name]}\n"
            lines.write(body, written, len(written))
    return "\n".join([*written, ast.unparse(ending), ""]), table


def _stub(namespace: Namespace, module: str, used: set[str]) -> str:
    source = ""
    for name, meaning in namespace.meanings[module].items():
        if name.startswith("_"):
            continue
        if isinstance(meaning, int):
            source += f"{name} = {meaning}\n"
        elif isinstance(meaning, Global) and namespace.name_of(meaning) in used:
            source += f"from {_MAIN} import {namespace.name_of(meaning)} as {name}\n"
    return source
