"""The main job on made-up signals: two nodes, their stream, its tables, their validation and a report."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epochlet import planning, synthetic
from epochlet.decoding import decode_stream
from epochlet.engines.base import Engine
from epochlet.playback import Playback
from epochlet.reporting.page import render
from epochlet.results import REPORT, ResultFolder
from epochlet.settings import load_settings
from epochlet.study.walk_test import calibrate_activity

SECONDS = 360
_RATE_HZ = 250


def _playback(node: str, profile: str, changes: dict[str, Any]) -> Playback:
    settings = load_settings(profile, None, {"node": node, **changes})
    rate_hz = planning.node_rate_hz(settings)
    return Playback(synthetic.synthetic_recording(planning.needs_of(settings), rate_hz, SECONDS), settings)


def _walk_test() -> dict[str, Any]:
    """The activity settings that another made-up walk calibrates to."""
    start_s, end_s = synthetic.SCENE["walk"]
    time_s = np.arange((start_s + 2) * _RATE_HZ, (end_s - 2) * _RATE_HZ) / _RATE_HZ
    walk = synthetic.acceleration(time_s, np.random.default_rng(1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted, _ = calibrate_activity(walk, rate_hz=_RATE_HZ, units="g")
    return {f"activity.{key}": value for key, value in fitted.items()}


def _phases() -> Iterator[tuple[str, int, int]]:
    for scene_s in range(0, SECONDS, synthetic.SCENE_S):
        yield from ((name, scene_s + start_s, scene_s + end_s) for name, (start_s, end_s) in synthetic.SCENE.items())


def write_demo(folder: ResultFolder, engine: Engine) -> pd.DataFrame:
    """Returns the checks against the float references."""
    nodes = [
        _playback("synthetic wrist", "motor,tremor", {}),
        _playback("synthetic body", "famos", _walk_test() | {"ecg.hrv_window_s": 120}),
    ]
    stream = (chunk for node in nodes for chunk in node.stream(engine))
    folder.write(decode_stream(folder.keep_stream(stream), "The demo"))
    checks = pd.concat([node.validate(engine) for node in nodes], ignore_index=True)
    folder.write([("validation", checks), ("phases", pd.DataFrame(_phases(), columns=["name", "start_s", "end_s"]))])
    page = render(folder.path("."), "Epochlet demo", {"synthetic": True})
    folder.path(REPORT).write_text(page, encoding="utf-8")
    return checks
