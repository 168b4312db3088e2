"""The settings file in the folder of a study's results."""

import tomlkit

from epochlet._settings.loading import Settings

SETTINGS = "settings.toml"


def settings_text(settings: Settings) -> str:
    """For --config: the profiles, and whatever was set for them. A board's sections may hold a password."""
    document = settings.general.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for name in settings.general.profiles:
        if values := settings.sections[name].model_dump(mode="json", exclude_unset=True, exclude_none=True):
            document[name] = values
    return tomlkit.dumps(document)
