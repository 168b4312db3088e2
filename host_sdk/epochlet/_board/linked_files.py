"""The files that `flash` installs."""

import json
from collections.abc import Iterator

from epochlet._board.assembling import Assembly
from epochlet._board.installation import FOLDER
from epochlet._board.unused_options import false_conditions
from epochlet._engines.build import Implementation, extension_modules
from epochlet._engines.linking.program import link_firmware
from epochlet_node.startup import CONFIG_FILE


def linked_files(assembly: Assembly, architecture: str, kernels: Implementation = "assembly") -> dict[str, bytes]:
    """By their path on the board; all but `main.py`."""
    config = assembly.node_config
    parts = [
        *_parts(config["board"]),
        *((f"extractors.{part['module']}", part["class"]) for part in config["extractors"]),
    ]
    others = ["epochlet_node.self_test", *extension_modules(config)]
    classes = [(f"epochlet_node.{module}", name) for module, name in parts]
    linked = link_firmware(architecture, classes, others, false_conditions(config), kernels)
    files = {f"{FOLDER}/{path}": code for path, code in linked.items()}
    return files | assembly.more_files | {CONFIG_FILE: json.dumps(config, separators=(",", ":")).encode()}


def _parts(part: object) -> Iterator[tuple[str, str]]:
    if isinstance(part, dict) and "module" in part:
        yield part["module"], part["class"]
    for child in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _parts(child)
