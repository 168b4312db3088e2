"""The folder for a study's results, and the settings file in it."""

from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from epochlet.errors import InputError
from epochlet.results.folder import ResultFolder, read_manifest
from epochlet.settings import Settings

SETTINGS = "settings.toml"


def study_folder(out: str | PathLike[str], command: str, **about: Any) -> ResultFolder:
    """A result replaces the folder's earlier one, which must not be another command's: it may be the input."""
    earlier = read_manifest(Path(out)).get("command", command)
    if earlier != command:
        raise InputError(f"{out} holds the result of `epochlet {earlier}`. Give another folder with -o.")
    if Path(out).is_file():
        raise InputError(f"Cannot write to {out}: it is a file. Give another folder with -o.")
    return ResultFolder(out, command, **about)


def settings_text(settings: Settings) -> str:
    """For --config: the profiles, and whatever was set for them. A board's sections may hold a password."""
    document = settings.general.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for name in settings.general.profiles:
        if values := settings.sections[name].model_dump(mode="json", exclude_unset=True, exclude_none=True):
            document[name] = values
    return tomlkit.dumps(document)
