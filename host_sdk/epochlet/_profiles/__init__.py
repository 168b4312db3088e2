"""A profile is the host's side of an extractor: all that the host knows about one feature."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from epochlet._profiles.base import Profile

PROFILES = (
    "motor",
    "tremor",
    "tremor-daily",
    "ecg",
    "emg",
    "emg-bank",
    "temperature",
    "activity",
    "gait",
    "coordination",
)
"""Each has a sub-package of its name, whose `profile.PROFILE` is its class."""

CLASSIFIER = "classifier"
"""A profile that cannot run alone: it needs a fitted model, and reads the rows of others."""
BUILT_IN = (*PROFILES, CLASSIFIER)

PRESETS: dict[str, dict[str, Any]] = {
    "famos": {"profiles": ("ecg", "emg", "temperature", "activity"), "rate_hz": 250},
}
"""Names for several profiles at once, with the general settings that go with them."""


def profile_class(name: str) -> "type[Profile[Any]]":
    """A name that is not built in is an installed extension's, whose package is imported."""
    if name in BUILT_IN:
        found = import_module(f"epochlet._profiles.{name.replace('-', '_')}.profile").PROFILE
    else:
        found = import_module("epochlet._profiles.extension.profile").load(name)
    return cast("type[Profile[Any]]", found)


def profile_classes() -> "list[type[Profile[Any]]]":
    """The built-in ones that compute features."""
    return [profile_class(name) for name in PROFILES]
