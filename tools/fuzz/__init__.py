"""Fuzzing of the parsers. `python -m tools.fuzz --help` says how to run it."""

import shutil
import tempfile
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    """`run` gets an input and an empty folder. It may raise InputError, but not for one of the `seeds`."""

    run: Callable[[bytes, Path], None]
    seeds: Callable[[], list[bytes]]

    def attempt(self, data: bytes) -> None:
        folder = Path(tempfile.mkdtemp(prefix="epochlet-fuzz-"))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.run(data, folder)
        finally:
            shutil.rmtree(folder)


# Imported on first use, so that atheris can instrument what they import.
HOMES = {
    **dict.fromkeys(("stream", "frames"), "streams"),
    **dict.fromkeys(("commands", "protocol"), "link"),
    **dict.fromkeys(
        ("cwa", "edf", "wfdb", "arrays", "text", "gt3x", "geneactiv", "xdf", "matlab", "xlsx"), "recordings"
    ),
    **dict.fromkeys(("settings", "tables", "model", "result"), "documents"),
}


def load(name: str) -> Target:
    target: Target = getattr(import_module(f"tools.fuzz.{HOMES[name]}"), name.upper())
    return target
