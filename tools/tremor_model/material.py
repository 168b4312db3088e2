"""The recordings at one rate, and the fold in which each person is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from benchmarks.recordings import folder
from epochlet._stream.arrays import Floats

RATE_HZ = 100
FOLDS = 4
CONTROL = "control at rest"
_PATIENT_FOLDS = {"811": 0, "815": 1, "823": 2, "819": 3, "821": 3}
# Model-labelled, from spectrograms: rhythms of patients that were too unsteady for the data set's own script.
_UNSTEADY_SPANS = [("819_1.csv", 25, 145), ("819_2.csv", 15, 60), ("823_1.csv", 50, 185), ("823_2.csv", 15, 36)]


@dataclass(frozen=True)
class Clip:
    samples: Floats  # in g
    label: str
    person: str
    fold: int
    skipped: int = 0  # windows at its start that the label does not cover

    def having(self, samples: Floats) -> "Clip":
        return replace(self, samples=samples)


def by_fold(clips: Sequence[Clip]) -> list[list[Clip]]:
    return [[clip for clip in clips if clip.fold == fold] for fold in range(FOLDS)]


def _samples(name: str, file: str) -> Floats:
    """Interpolated with the windowed sinc that replay uses. Its readers would take ten times as long on these files."""
    table = pd.read_csv(folder(name) / file).to_numpy()
    factor = round(RATE_HZ * (table[1, 0] - table[0, 0]))
    if factor == 1:
        return np.asarray(table[:, 1:])
    taps = scipy.signal.firwin(48 * factor + 1, 1 / factor, window=("kaiser", 8))
    return np.asarray(scipy.signal.resample_poly(table[:, 1:], factor, 1, window=taps, padtype="antireflect"))


def without_tremor() -> list[Clip]:
    """The volunteers' activities, and the controls at rest."""
    controls = pd.read_csv(folder("tremor/unm-rest") / "index.csv").query("group == 'CTL' and sensor == 'ok'")
    tables = {name: pd.read_csv(folder(name) / "labels.csv") for name in ("daily/wisdm", "daily/dsads")}
    clips = []
    for name, table in (tables | {"tremor/unm-rest": controls.assign(label=CONTROL)}).items():
        folds = table["subject"].rank(method="dense").astype(int) % FOLDS
        for row, fold in zip(table.to_dict("records"), folds, strict=True):
            clips.append(Clip(_samples(name, row["file"]), row["label"], str(row["subject"]), fold))
    return clips


def real_tremor() -> list[Clip]:
    """Labelled `steady`, if the data set's script picked the span, or `unsteady`."""
    picked = pd.read_csv(folder("tremor") / "script-picked-spans.csv")[["file", "start_s", "end_s"]]
    clips = []
    for label, spans in (("steady", picked.to_numpy().tolist()), ("unsteady", _UNSTEADY_SPANS)):
        for file, start_s, end_s in spans:
            samples = _samples("tremor/unm-rest", file)[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]
            person = file.partition("_")[0]
            clips.append(Clip(samples, label, person, _PATIENT_FOLDS[person]))
    return clips
