"""A node of any profile, set up on synthetic signals."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from epochlet._replay import synthetic
from epochlet._replay.replay import Replay
from epochlet._settings import node_setup
from epochlet._settings.loading import load_settings

_BANK_CHANNELS = 8


def _walk_test(rate_hz: int) -> dict[str, Any]:
    """The activity settings that another synthetic walk calibrates to."""
    from epochlet._calibration.walk_test import calibrate_activity

    start_s, end_s = synthetic.SCENE["walk"]
    time_s = np.arange((start_s + 2) * rate_hz, (end_s - 2) * rate_hz) / rate_hz
    fitted, _ = calibrate_activity(synthetic.acceleration(time_s, np.random.default_rng(1)), rate_hz=rate_hz, units="g")
    return {f"activity.{key}": value for key, value in fitted.items()}


def synthetic_node(
    profile: str | Sequence[str] | None,
    seconds: float,
    config: str | PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Replay:
    """With `activity` and no settings for it, the synthetic wearer is calibrated as a real one would be."""
    settings = load_settings(profile, config, changes)
    profiles, rate_hz = settings.general.profiles, node_setup.node_rate_hz(settings)
    if "activity" in profiles and not settings.sections["activity"].model_fields_set:
        settings = load_settings(profile, config, {**_walk_test(rate_hz), **(changes or {})})
    channels = _BANK_CHANNELS if "emg-bank" in profiles else 1
    recording = synthetic.synthetic_recording(node_setup.needs_of(settings), rate_hz, seconds, emg_channels=channels)
    return Replay(recording, settings)
