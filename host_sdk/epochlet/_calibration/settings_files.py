"""Writing a calibration into a settings file for --config."""

import os
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from epochlet._readers.text import read_text
from epochlet._results.replacing import refuse_input, written_aside
from epochlet._settings.loading import read_config
from epochlet.errors import InputError

_ADVICE = "Give another file with -o."


def check_settings_file(out: str | PathLike[str] | None, inputs: Iterable[object] = ()) -> None:
    """A calibration is added to a settings file, or makes a new one. Any other file is left alone."""
    if out is None:
        return
    path = Path(out)
    refuse_input(path, inputs, _ADVICE)
    if (place := Path(os.path.realpath(path))).exists() and not (place.is_file() and not place.stat().st_size):
        try:
            read_config(place)
        except InputError:
            raise InputError(f"{path} exists and is not a settings file, so it is left alone. {_ADVICE}") from None


def save_section(path: str | PathLike[str], name: str, values: Mapping[str, Any]) -> None:
    """Set these keys of the section `name`. All else in the file stays, so calibrations can share one."""
    check_settings_file(path)
    path = Path(os.path.realpath(path))  # a link to the settings stays a link
    document = tomlkit.parse(read_text(path)) if path.is_file() and path.stat().st_size else tomlkit.document()
    section = document.setdefault(_as_spelt(name, document), tomlkit.table())
    for key, value in values.items():
        nested = isinstance(value, list) and isinstance(value[0], list)
        section[_as_spelt(key, section)] = tomlkit.item(value).multiline(True) if nested else value
    with written_aside(path, _ADVICE) as aside:
        aside.write_text(tomlkit.dumps(document), encoding="utf-8")


def _as_spelt(key: str, table: Mapping[str, Any]) -> str:
    return next((known for known in table if known.lower() == key), key)
