"""The settings file in the folder of a study's results."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import tomlkit

from epochlet._profiles import CLASSIFIER
from epochlet._settings.loading import Settings, load_settings, read_config

SETTINGS = "settings.toml"


def settings_text(settings: Settings, more: Mapping[str, Mapping[str, Any]] | None = None) -> str:
    """For --config: the profiles, and whatever was set for them, and then `more` sections.

    A board's sections are left out, since they may hold a password.
    """
    document = settings.general.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for name in settings.general.profiles:
        if values := settings.sections[name].model_dump(mode="json", exclude_unset=True, exclude_none=True):
            document[name] = values
    return tomlkit.dumps(document | {name: values for name, values in (more or {}).items() if values})


def stored_profiles(config: str | PathLike[str] | None) -> list[str]:
    """Those in a settings file that compute features."""
    if config is None or not read_config(config)[""].get("profiles"):
        return []
    return [name for name in load_settings(None, config).general.profiles if name != CLASSIFIER]
