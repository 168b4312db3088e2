"""Calibrating a node to the wearer of the synthetic signals, as it would be to a real one."""

from typing import Any

import numpy as np

from epochlet._replay import synthetic
from epochlet._settings.loading import Settings


def synthetic_calibration(settings: Settings, rate_hz: int) -> dict[str, Any]:
    """The activity settings that another synthetic walk calibrates to. Empty if none are needed, or some are given."""
    if "activity" not in settings.general.profiles or settings.sections["activity"].model_fields_set:
        return {}
    from epochlet._calibration.walk_test import calibrate_activity

    start_s, end_s = synthetic.SCENE["walk"]
    time_s = np.arange((start_s + 2) * rate_hz, (end_s - 2) * rate_hz) / rate_hz
    fitted, _ = calibrate_activity(synthetic.acceleration(time_s, np.random.default_rng(1)), rate_hz=rate_hz, units="g")
    return {f"activity.{key}": value for key, value in fitted.items()}
