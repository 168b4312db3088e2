"""The `activity` settings of one person: a pace pattern from a walk test, and thresholds."""

import math
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epochlet._calibration.activity_node import ActivityNode
from epochlet._calibration.settings_files import check_settings_file, save_section
from epochlet._calibration.stride import LEAST_STRIDES, find_stride
from epochlet._profiles.activity.pattern import STATES
from epochlet._readers.text import find_column, read_table, require_column
from epochlet._readers.text.numbers import place
from epochlet._readers.text.times import DURATION, END, START, find_times, seconds
from epochlet._replay.replay import Source
from epochlet._results.folder import read_manifest
from epochlet._stream.arrays import Floats
from epochlet.api import Options, prepare
from epochlet.errors import InputError, warn

_WALKED_SHARE = 0.4  # of the brisk windows' SD; below it the person is standing or turning
_VIGOROUS_TIMES = 2
_LEANING_G = 0.55  # about 30 degrees of one sensor
_MOST_OF_OWN_MATCH = 0.8
_SURROGATE_S = 600
_LEAST_LABELLED = 10  # windows on each side of a threshold
_OUTCOME = ["threshold", "value", "chosen_by", "windows", "auroc", "sensitivity", "specificity"]


def calibrate_activity(
    walk: Source,
    *,
    labels: str | PathLike[str] | pd.DataFrame | None = None,
    out: str | PathLike[str] | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Fit the pace pattern and the thresholds of `activity` to a recording of walking.

    Parameters
    ----------
    walk
        The recording: a path, an array or a data frame; or a folder of results that has raw samples.
    labels
        A table of what the wearer did and when, as a path or a data frame. With it, the thresholds are chosen by ROC
        analysis.
    out
        A settings file to add the result to.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    The `activity` settings, and a table with a row about each threshold.

    Examples
    --------
    >>> fitted, thresholds = epochlet.calibrate_activity("walk.csv", out="person.toml")
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    check_settings_file(out, [walk, labels])
    name, blank, signal = _read(walk, options)
    chosen = blank.settings.model_fields_set - {"stride_s", "pattern_g"}
    fitted, walked = _pattern(name, blank, signal)
    node = blank.changed(fitted)
    own = node.measure(walked).dropna(subset="match")
    sensors = math.ceil(len(node.inputs) / 3)
    thresholds = {
        "static_g": blank.settings.static_g,
        "walking_match": min(_chance_match(node, walked), _MOST_OF_OWN_MATCH * own["match"].median()),
        "vigorous_g": min(_VIGOROUS_TIMES * own["sd_g"].median(), 100),
        "leaning_g": min(max(_LEANING_G * math.sqrt(sensors), 2 * own["leaning_g"].quantile(0.95)), 100),
    }
    outcome = {key: {"threshold": key, "value": value, "chosen_by": "walk test"} for key, value in thresholds.items()}
    outcome["static_g"]["chosen_by"] = "default"
    for key in {key.rpartition(".")[2].lower() for key in settings or ()} & set(outcome):
        outcome[key] |= {"value": getattr(blank.settings, key), "chosen_by": "--set"}
    if labels is not None:
        marked = [(walked, "walking"), *labelled_stretches(labels, signal, blank.rate_hz, options)]
        _choose_by_roc(node, marked, outcome)

    result = blank.settings.model_dump(include={"window_s", "hop_s", "match_weight", *chosen}, exclude_none=True)
    result |= {key: round(float(row["value"]), 4) for key, row in outcome.items()} | fitted
    if out is not None:
        save_section(out, "activity", result)
    return result, pd.DataFrame(outcome.values(), columns=_OUTCOME).round(4)


def _read(source: Source, options: Options) -> tuple[str, ActivityNode, Floats]:
    """The recording's name, a node without any earlier pattern, and the samples."""
    if isinstance(source, str | PathLike) and read_manifest(Path(source)):
        source = _raw_samples(Path(source))
    changes = {**(options.get("settings") or {}), "activity.pattern_g": (), "activity.stride_s": None}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "activity has no pace pattern")
        replay = prepare(source, "activity", options | {"settings": changes})
    setup, recording = replay.setup, replay.recording
    values = np.concatenate([np.empty((0, len(setup.inputs))), *recording.blocks(setup.rate_hz)])
    return str(recording.path or recording.name), ActivityNode(setup), values


def _raw_samples(folder: Path) -> Path:
    for path in (folder / "raw.csv", folder / "raw.parquet"):
        if path.is_file():
            return path
    raise InputError(
        f"{folder} holds features, and a pace pattern needs samples. Give the recording itself, or record the walk "
        "with `epochlet record --raw SECONDS`."
    )


def _pattern(name: str, node: ActivityNode, signal: Floats) -> tuple[dict[str, Any], Floats]:
    """The settings that hold the pattern, and its strides end to end."""
    windows = node.measure(signal)
    moving = windows[windows["sd_g"] > node.settings.static_g]
    advice = f"Give a recording of at least {2 * LEAST_STRIDES} strides (ten seconds) of steady walking"
    if moving.empty:
        raise InputError(f"{name} holds no motion, or too little signal. {advice}, and check --units.")
    in_motion = np.zeros(len(signal) + 2, bool)
    for time_s in moving["time_s"][moving["sd_g"] > _WALKED_SHARE * moving["sd_g"].quantile(0.75)]:
        in_motion[1 + round(time_s * node.rate_hz) :][: node.window] = True
    bouts = [signal[start:end] for start, end in np.flatnonzero(np.diff(in_motion)).reshape(-1, 2)]
    found = find_stride(bouts, node.rate_hz, node.settings.window_s)
    if found is None or sum(map(len, found[1])) < node.window:
        raise InputError(f"{name} holds no steady pace. {advice}, and check --rate and --channels.")
    pattern_g, strides = found
    stride_s = round(float(np.mean([len(stride) for stride in strides])) / node.rate_hz, 3)
    return {"stride_s": stride_s, "pattern_g": (pattern_g.T.round(3) + 0.0).tolist()}, np.concatenate(strides)


def _chance_match(node: ActivityNode, walked: Floats) -> float:
    """The median match of motion with the walk's own spectrum and random phases: its rhythm without its shape."""
    random = np.random.default_rng(0)
    walked = walked[: round(30 * node.rate_hz)]
    spectrum = np.fft.rfft(walked - walked.mean(axis=0), axis=0)
    matches = []
    for _ in range(math.ceil(_SURROGATE_S * node.rate_hz / len(walked))):
        values = np.fft.irfft(spectrum * np.exp(2j * np.pi * random.random(spectrum.shape)), len(walked), axis=0)
        matches.append(node.measure(values)["match"])
    return float(pd.concat(matches).median())


def labelled_stretches(
    labels: str | PathLike[str] | pd.DataFrame, walk: Floats, rate_hz: int, options: Options
) -> list[tuple[Floats, str]]:
    """The stretches of signal that a table of labels names, each with its state."""
    if isinstance(labels, pd.DataFrame):
        table, path = labels.reset_index(drop=True), Path("The table")  # whose files start at the working directory
    else:
        table, path = read_table(Path(labels), text=("file", "path", "recording", "state", "label")), Path(labels)
    state = require_column(table, "state", "label")
    file = find_column(table, "file", "path", "recording")
    starts_s = np.nan_to_num(seconds(table, find_times(table, START)))
    end = find_times(table, END)
    ends_s = seconds(table, end) if end else starts_s + seconds(table, find_times(table, DURATION))
    ends_s[np.isnan(ends_s)] = math.inf
    if table.empty:
        raise InputError(f"{path} lists no labels. Add rows such as: sitting.csv,static.")
    signals: dict[str, Floats] = {"": walk}
    stretches = []
    for row in range(len(table)):
        label, name = (str(table[column].fillna("").iloc[row]) if column else "" for column in (state, file))
        if label.lower() not in STATES:
            raise InputError(f"{place(table, row)}: the state is {label!r}. Choose from: {', '.join(STATES)}.")
        if name not in signals:
            try:
                signals[name] = _read(path.parent / name.replace("\\", "/"), options)[2]
            except InputError as error:
                raise InputError(f"{place(table, row)}: {error}") from None
        signal = signals[name]
        if signal.shape[1] != walk.shape[1]:
            raise InputError(f"{place(table, row)}: {name} has other axes than the walk. Choose them with --channels.")
        duration_s = len(signal) / rate_hz
        if not 0 <= starts_s[row] < min(ends_s[row], duration_s):
            raise InputError(
                f"{place(table, row)}: {starts_s[row]:g} to {ends_s[row]:g} s is no part of a recording that lasts "
                f"{duration_s:g} s. Give times from its first sample, the start before the end."
            )
        first, stop = (round(min(time_s, duration_s) * rate_hz) for time_s in (starts_s[row], ends_s[row]))
        stretches.append((signal[first:stop], label.lower()))
    return stretches


def _choose_by_roc(node: ActivityNode, marked: list[tuple[Floats, str]], outcome: dict[str, dict[str, Any]]) -> None:
    """`static_g` first, since only the windows above it have a match."""

    def windows() -> pd.DataFrame:
        current = node.changed({key: row["value"] for key, row in outcome.items()})
        return pd.concat([current.measure(signal).assign(state=state) for signal, state in marked]).dropna(
            subset="sd_g"
        )

    def choose(key: str, scores: pd.Series, positive: pd.Series, lacking: str, least: float) -> None:
        if outcome[key]["chosen_by"] == "--set":
            return
        if min(positive.sum(), (~positive).sum()) < _LEAST_LABELLED:
            warn(f"The labels mark too little as {lacking} for a ROC curve, so {key} is not chosen from them.")
            return
        outcome[key] |= best_threshold(scores.to_numpy(float), positive.to_numpy(bool)) | {"chosen_by": "ROC"}
        outcome[key]["value"] = max(outcome[key]["value"], least)

    rows = windows()
    choose("static_g", rows["sd_g"], rows["state"] != "static", "static", 0.001)
    rows = windows().query("state != 'static'").dropna(subset="match")
    # A window that is too vigorous or leans too far is never walking, whatever its match.
    possible = (rows["sd_g"] <= outcome["vigorous_g"]["value"]) & (rows["leaning_g"] <= outcome["leaning_g"]["value"])
    rows = rows[possible]
    choose("walking_match", rows["match"], rows["state"] == "walking", "other motion of a walk's size and posture", 0)


def best_threshold(scores: Floats, positive: np.ndarray) -> dict[str, float]:
    """The point of the ROC curve with the highest sensitivity plus specificity, midway between two scores."""
    levels, ranks = np.unique(scores, return_inverse=True)
    below = [np.cumsum(np.bincount(ranks[side], minlength=len(levels))) / side.sum() for side in (positive, ~positive)]
    sensitivity, specificity = 1 - below[0], below[1]
    best = int(np.argmax(sensitivity + specificity))
    return {
        "value": float(levels[best : best + 2].mean()),
        "windows": len(scores),
        "auroc": float(np.trapezoid(np.append(1, sensitivity), np.append(0, specificity))),
        "sensitivity": float(sensitivity[best]),
        "specificity": float(specificity[best]),
    }
