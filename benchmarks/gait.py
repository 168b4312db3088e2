"""The gait fatigue index on public foot recordings: node against float, strides against other evidence, and
each person against the others.

    python -m benchmarks.gait

Needs the folder gait in EPOCHLET_DATA (default ../shared/data). Exits with 1 if a target is missed.
The speeds were not recorded, so 1 m/s stands in for all; no ratio here depends on it.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import epochlet
from benchmarks import recordings
from epochlet._profiles.gait.loops import Foot
from epochlet._stream.arrays import Floats
from epochlet._study.fks.index import FatigueIndex, deltas
from epochlet._study.fks.recordings import fks
from epochlet.cli._display import show_table

DATA = recordings.DATA / "gait"
TREADMILL: dict[str, Any] = {"rate_hz": 100, "units": "m/s2"}
MS_WALK: dict[str, Any] = {"rate_hz": 102.4, "units": "m/s2", "channels": ["acc_x", "acc_y", "acc_z"]}
SIDES = ("left", "right")


def trial(person: str, which: str) -> list[Path]:
    return [DATA / "stroke-treadmill" / f"{person}_{which}_{side}.txt" for side in SIDES]


def ms_walk() -> list[Path]:
    return [DATA / "ms-walk" / f"imu_sample_ms_{side}.csv" for side in SIDES]


def spectral_stride_hz(acceleration: Floats, rate_hz: float) -> float:
    """The mean over 12 s segments, since the cadence wanders, of the frequency whose harmonics stand out most."""
    length = round(12 * rate_hz)
    hz, _, power = signal.spectrogram(acceleration.T, rate_hz, "hann", length, 3 * length // 4, 1 << 13)
    candidates = np.arange(0.3, 1.6, 0.002)
    harmonics = np.outer(np.arange(1, 5), candidates)
    found = []
    for levels in np.log(power.sum(axis=0)).T:
        contrast = np.interp(harmonics, hz, levels) - np.interp(harmonics + candidates / 2, hz, levels)
        found.append(candidates[contrast.sum(axis=0).argmax()])
    return float(np.mean(found))


def gyroscope_strides(path: Path) -> int:
    """The intervals between swings, seen as peaks of the foot's pitch rate."""
    rates = pd.read_csv(path)[["gyr_x", "gyr_y", "gyr_z"]].to_numpy()
    pitch = signal.filtfilt(*signal.butter(2, 3, fs=102.4), rates[:, rates.std(axis=0).argmax()])
    swing = pitch * -np.sign((pitch**3).mean())
    return len(signal.find_peaks(swing, height=50, distance=60)[0]) - 1


def against_float(pairs: dict[str, tuple[FatigueIndex, FatigueIndex]]) -> bool:
    rows = [
        (name, node.delta_m, node.delta_m / exact.delta_m - 1, node.delta_d, node.delta_d / exact.delta_d - 1)
        for name, (node, exact) in pairs.items()
    ]
    show_table(
        ("walks", "delta M", "from float", "delta D", "from float"),
        [(name, f"{m:.3f}", f"{m_off:+.2%}", f"{d:.3f}", f"{d_off:+.2%}") for name, m, m_off, d, d_off in rows],
        title="Node against float (target 3%)",
    )
    return all(abs(row[2]) <= 0.03 and abs(row[4]) <= 0.03 for row in rows)


def stride_counts(indices: dict[str, FatigueIndex]) -> bool:
    rows: list[tuple[str, str, int, float]] = []
    for person, index in indices.items():
        for which, when in (("first", "begin"), ("last", "end")):
            for path, foot in zip(trial(person, which), index.feet, strict=True):
                loop = getattr(foot, when)
                values = pd.read_csv(path, sep="\t", comment="/")[["Acc_X", "Acc_Y", "Acc_Z"]].to_numpy()
                minute = values[round(100 * loop.time_s) :][:6000]
                rows.append((path.stem, "spectrum", loop.strides, 60 * spectral_stride_hz(minute, 100)))
    for path in ms_walk():
        rows.append(
            (path.stem, "gyroscope", len(epochlet.run(path, "gait", **MS_WALK)["strides"]), gyroscope_strides(path))
        )
    show_table(
        ("recording", "evidence", "node", "expected", "difference"),
        [(name, kind, ours, f"{theirs:.1f}", f"{ours / theirs - 1:+.1%}") for name, kind, ours, theirs in rows],
        title="Strides in the minute used, or in all of the MS walk (target 5%)",
        left=(0, 1),
    )
    return all(abs(ours / theirs - 1) <= 0.05 for _, _, ours, theirs in rows)


def people_apart(indices: dict[str, FatigueIndex]) -> bool:
    between = {}
    for one, other in itertools.permutations(indices, 2):
        feet = zip(indices[one].feet, indices[other].feet, strict=True)
        between[one, other] = deltas([Foot(ours.name, ours.begin, theirs.end) for ours, theirs in feet], 1)[0]
    nearest = {person: min(value for pair, value in between.items() if person in pair) for person in indices}
    show_table(
        ("person", "own two walks", "nearest other person"),
        [(person, f"{index.delta_m:.2f}", f"{nearest[person]:.2f}") for person, index in indices.items()],
        title="Delta M from a first walk to a last one",
    )
    own = [index.delta_m for index in indices.values()]
    print(f"Medians: {np.median(own):.2f} within a person, {np.median(list(between.values())):.2f} between people")
    return all(index.delta_m < nearest[person] for person, index in indices.items())


def main() -> None:
    people = sorted({path.name.split("_")[0] for path in (DATA / "stroke-treadmill").glob("pp*.txt")})
    if not people:
        sys.exit(f"{DATA} has no recordings. docs/internals/data.md says where to get them; then set EPOCHLET_DATA.")

    def both(begin: list[Path], end: list[Path], **options: Any) -> tuple[FatigueIndex, FatigueIndex]:
        return fks(begin, end, 1, **options), fks(begin, end, 1, engine="reference", **options)

    pairs = {person: both(trial(person, "first"), trial(person, "last"), **TREADMILL) for person in people}
    indices = {person: node for person, (node, _) in pairs.items()}
    for person, which in itertools.product(people, ("first", "last")):
        pairs[f"within {person} {which}"] = both(trial(person, which), trial(person, which), **TREADMILL)
    pairs["MS walk, halves"] = both(ms_walk(), ms_walk(), settings={"window_s": 30}, **MS_WALK)
    sys.exit(0 if all([against_float(pairs), stride_counts(indices), people_apart(indices)]) else 1)


if __name__ == "__main__":
    main()
