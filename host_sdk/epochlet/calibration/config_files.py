"""Writing a calibration into a settings file for --config."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from epochlet.errors import InputError
from epochlet.settings import read_config
from epochlet.text import read_text


def save_section(path: str | PathLike[str], name: str, values: Mapping[str, Any]) -> None:
    """Set these keys of the section `name`. All else in the file stays, so calibrations can share one."""
    path = Path(path)
    document = tomlkit.document()
    if path.is_file() and path.stat().st_size:
        try:
            read_config(path)
        except InputError:
            raise InputError(
                f"{path} exists and is not a settings file, so it is left alone. Give another file with -o."
            ) from None
        document = tomlkit.parse(read_text(path))
    section = document.setdefault(_as_spelt(name, document), tomlkit.table())
    for key, value in values.items():
        nested = isinstance(value, list) and isinstance(value[0], list)
        section[_as_spelt(key, section)] = tomlkit.item(value).multiline(True) if nested else value
    aside = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        aside.write_text(tomlkit.dumps(document), encoding="utf-8")
        aside.replace(path)
    except OSError as error:
        if aside.is_file():
            aside.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another file with -o.") from None


def _as_spelt(key: str, table: Mapping[str, Any]) -> str:
    return next((known for known in table if known.lower() == key), key)
