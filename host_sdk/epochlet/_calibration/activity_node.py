"""An `activity` node on this computer, so that thresholds are fitted to the numbers that a node computes."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles.activity.profile import Activity, ActivitySettings
from epochlet._replay import digitising
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings.node_setup import Setup
from epochlet._stream.arrays import Floats
from epochlet.errors import EpochletWarning

_MEASURES = ["time_s", "sd_g", "match"]


class ActivityNode:
    def __init__(self, setup: Setup) -> None:
        profile = setup.profiles[0]
        assert isinstance(profile, Activity)
        self._setup = setup
        self.settings: ActivitySettings = profile.settings
        self.rate_hz, self.inputs, self.window = profile.rate_hz, profile.inputs, profile.window

    def changed(self, changes: Mapping[str, Any]) -> "ActivityNode":
        setup = self._setup
        section = ActivitySettings(**self.settings.model_dump() | dict(changes))
        settings = replace(setup.settings, sections={**setup.settings.sections, "activity": section})
        return ActivityNode(Setup(settings, setup.descriptor.node, setup.rate_hz, setup.inputs))

    def measure(self, values_g: Floats) -> pd.DataFrame:
        """`time_s`, `sd_g`, `match` and `leaning_g` of each window. The node does not send the last."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpochletWarning)  # reading the file has told of its gaps
            stream = open_engine("host").replay(self._setup.node_config, digitising.digitise([values_g], self.inputs))
            tables = collect(decode_stream(stream, self._setup.descriptor.node))
        rows = tables["activity"][_MEASURES].astype(float)
        if not self.settings.pattern_g:
            return rows.assign(leaning_g=np.nan)
        posture_g = np.mean(self.settings.pattern_g, axis=1)
        starts = np.rint(rows["time_s"] * self.rate_hz).astype(int)
        leaning_g = [np.linalg.norm(values_g[start : start + self.window].mean(axis=0) - posture_g) for start in starts]
        return rows.assign(leaning_g=np.array(leaning_g, float))
