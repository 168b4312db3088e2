"""The `hrv` table, made from the beats as they are decoded."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epochlet import hrv
from epochlet.errors import warn
from epochlet.phases import Phase
from epochlet.profiles.base import Finisher
from epochlet.references.windows import worst

_TYPES = {
    "node": "string",
    "time_s": float,
    "duration_s": float,
    "phase": "string",
    **dict.fromkeys(hrv.MEASURES, float),
    "nn_count": int,
    "quality": "string",
}
_TOLERATED_SHARE = 0.05  # of a row's time that may be noisy or clipped; those beats are left out anyway
_ROUNDING_S = 1e-4


class HrvFinisher(Finisher):
    """A row for each phase, or else for each window that holds any signal. Keeps only what is still open."""

    def __init__(self, window_s: float, phases: Sequence[Phase], rules: hrv.Rules) -> None:
        self._window_s = window_s
        self._by_phase = bool(phases)
        self._phases = sorted(phases, key=lambda phase: (phase.end_s, phase.start_s))
        self._rules = rules
        self._node = ""
        self._beats = np.empty((0, 3))  # time, interval, and 1 if sound
        self._faults: list[tuple[float, float, str]] = []
        self._open: set[int] = set()  # windows, by number
        self._first_s = np.inf
        self._told_s = np.nan  # the quality is known up to here, and so are the beats
        self._last_s = -np.inf

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        pieces = [(table, rows)]
        if table == "beats":
            self._add_beats(rows)
        elif table == "ecg_quality":
            self._add_stretches(rows)
            pieces.append(("hrv", self._rows(self._told_s)))
        return pieces

    def close(self) -> Iterable[tuple[str, pd.DataFrame]]:
        return [("hrv", self._rows(np.inf))]

    def _add_beats(self, rows: pd.DataFrame) -> None:
        if rows.empty:
            return
        time_s, rr_s = rows["time_s"].to_numpy(float), rows["rr_s"].to_numpy(float)
        quality = rows["quality"].to_numpy(str)
        # An interval that is undefined for no other reason spans lost frames or missing samples.
        previous_s = np.concatenate([self._beats[-1:, 0] if len(self._beats) else [np.nan], time_s[:-1]])
        for row in np.flatnonzero(np.isnan(rr_s) & ~np.isnan(previous_s) & (quality != "flat")):
            self._faults.append((previous_s[row], time_s[row], "gap"))
        self._beats = np.concatenate([self._beats, np.column_stack([time_s, rr_s, quality == "ok"])])
        self._extend(rows, time_s, time_s)

    def _add_stretches(self, rows: pd.DataFrame) -> None:
        if rows.empty:
            return
        starts_s = rows["time_s"].to_numpy(float)
        ends_s = starts_s + np.nan_to_num(rows["duration_s"].to_numpy(float))
        for start_s, end_s, quality in zip(starts_s, ends_s, rows["quality"], strict=True):
            if start_s > self._told_s + _ROUNDING_S:
                self._faults.append((self._told_s, start_s, "gap"))
            if quality not in ("ok", "settling"):
                self._faults.append((start_s, end_s, quality))
            self._told_s = end_s
        self._extend(rows, starts_s, ends_s)

    def _extend(self, rows: pd.DataFrame, starts_s: hrv.Floats, ends_s: hrv.Floats) -> None:
        self._node = rows["node"].iloc[0] if "node" in rows else ""
        self._first_s = min(self._first_s, starts_s.min())
        self._last_s = max(self._last_s, ends_s.max())
        if not self._by_phase:
            # A stretch lasts 30 s at most, and a window 10 s at least.
            for offset_s in (0, 10, 20, 30):
                inside_s = np.maximum(starts_s, np.minimum(starts_s + offset_s, ends_s - 10 * _ROUNDING_S))
                self._open.update(np.unique(inside_s // self._window_s).astype(int).tolist())

    def _rows(self, until_s: float) -> pd.DataFrame:
        """Those that end by `until_s`."""
        if self._by_phase:
            due = [phase for phase in self._phases if phase.end_s <= until_s]
            self._phases = self._phases[len(due) :]
            needed_s = min((phase.start_s for phase in self._phases), default=np.inf)
        else:
            numbers = sorted(number for number in self._open if (number + 1) * self._window_s <= until_s)
            self._open.difference_update(numbers)
            due = [Phase("", number * self._window_s, (number + 1) * self._window_s) for number in numbers]
            needed_s = until_s - self._window_s
        rows = [self._row(phase) for phase in due]
        if not np.isnan(needed_s):
            first_needed = int(np.searchsorted(self._beats[:, 0], needed_s))
            self._beats = self._beats[max(0, first_needed - 1) :].copy()
            self._faults = [fault for fault in self._faults if fault[1] > needed_s]
        return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)

    def _row(self, phase: Phase) -> dict[str, Any]:
        first, stop = np.searchsorted(self._beats[:, 0], [phase.start_s, phase.end_s])
        time_s, rr_s, sound = self._beats[first:stop].T
        measures = hrv.measure(time_s, rr_s, sound > 0, self._rules)
        duration_s = max(0.0, min(phase.end_s, self._last_s) - max(phase.start_s, self._first_s))
        faulty_s = dict.fromkeys(("gap", "flat", "clipped", "noisy"), 0.0)
        for start_s, end_s, quality in self._faults:
            faulty_s[quality] += max(0.0, min(end_s, phase.end_s) - max(start_s, phase.start_s))
        tolerated_s = dict.fromkeys(("clipped", "noisy"), _TOLERATED_SHARE * duration_s)
        quality = worst(*(label for label in faulty_s if faulty_s[label] > tolerated_s.get(label, _ROUNDING_S)))
        if self._by_phase and duration_s < phase.end_s - phase.start_s - 1:
            quality = "gap"
            warn(
                f"The phase {phase.name!r} runs from {phase.start_s:g} to {phase.end_s:g} s, and the ECG covers "
                f"{duration_s:g} s of that. Its times must count from the recording's first sample."
            )
        return {
            "node": self._node,
            "time_s": phase.start_s,
            "duration_s": round(duration_s, 3),
            "phase": phase.name or None,
            **{name: round(value, 4) for name, value in measures.items()},
            "quality": quality,
        }
