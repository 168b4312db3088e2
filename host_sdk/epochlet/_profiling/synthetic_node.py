"""A node of any profile, set up on synthetic signals."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from epochlet._calibration.synthetic_wearer import synthetic_calibration
from epochlet._profiles import profile_class
from epochlet._replay import synthetic
from epochlet._replay.replay import Replay
from epochlet._settings import node_setup
from epochlet._settings.loading import load_settings


def synthetic_node(
    profile: str | Sequence[str] | None,
    seconds: float,
    config: str | PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Replay:
    """A profile that needs a calibration and has none is calibrated to the synthetic wearer."""
    settings = load_settings(profile, config, changes)
    rate_hz = node_setup.node_rate_hz(settings)
    if calibration := synthetic_calibration(settings, rate_hz):
        settings = load_settings(profile, config, {**calibration, **(changes or {})})
    channels = max(profile_class(name).in_bench.emg_channels for name in settings.general.profiles)
    recording = synthetic.synthetic_recording(node_setup.needs_of(settings), rate_hz, seconds, emg_channels=channels)
    return Replay(recording, settings)
