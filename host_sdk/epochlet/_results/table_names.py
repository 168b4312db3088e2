"""The tables that a result will hold, so that a file in the way of one is found before the work begins."""

from collections.abc import Iterable

from epochlet._profiles import PROFILES

# A profile that is not listed has one table, of its own name.
_OF_PROFILE = {
    "ecg": ("beats", "ecg_quality", "hrv"),
    "emg": ("emg_rms",),
    "emg-bank": ("emg_features", "emg_acceleration"),
    "gait": ("attractor", "strides"),
}


def tables_of(profiles: Iterable[str]) -> list[str]:
    return ["gaps", *(name for each in profiles for name in _OF_PROFILE.get(each, [each.replace("-", "_")]))]


def tables_of_any_board() -> list[str]:
    return [*tables_of(PROFILES), "status", "markers", "raw"]
