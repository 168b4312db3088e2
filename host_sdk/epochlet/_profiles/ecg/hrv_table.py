"""The `hrv` table, made from the beats as they are decoded."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.base import PostProcessor
from epochlet._profiles.ecg import hrv
from epochlet._profiles.phases import Phase
from epochlet._stream.quality import worst
from epochlet.errors import warn

_TYPES = {
    "node": "string",
    "time_s": float,
    "duration_s": float,
    "phase": "string",
    **dict.fromkeys(hrv.MEASURES, float),
    "nn_count": int,
    "nn_share": float,
    "irregular": int,
    "note": "string",
    "quality": "string",
}
_TOLERATED_SHARE = 0.05  # of a row's time that may be noisy or clipped; those beats are left out anyway
_ROUNDING_S = 1e-4


class HrvPostProcessor(PostProcessor):
    """A row for each phase, or else for each window that holds any signal. Keeps only what is still open.

    No row crosses from one segment into the next: a long gap cuts it in two.
    """

    def __init__(self, window_s: float, phases: Sequence[Phase], rules: hrv.Rules) -> None:
        self._window_s = window_s
        self._by_phase = bool(phases)
        self._phases = sorted(phases, key=lambda phase: (phase.end_s, phase.start_s))
        self._rules = rules
        self._node = ""
        self._beats = np.empty((0, 3))  # time, interval, and 1 if valid
        self._faults: list[tuple[float, float, str]] = []
        self._open: set[int] = set()  # windows, by number
        self._segments: dict[int, tuple[float, float]] = {}  # the first and last time in each
        self._told_s = np.nan  # the quality is known up to here, and so are the beats

    def reads(self) -> Mapping[str, Sequence[str]]:
        return {"beats": ["rr_s"], "ecg_quality": ["duration_s"]}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        chunks = [(table, rows)]
        if table == "beats":
            self._add_beats(rows)
        elif table == "ecg_quality":
            self._add_stretches(rows)
            chunks.append(("hrv", self._rows(self._told_s)))
        return chunks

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
        beats = np.concatenate([self._beats, np.column_stack([time_s, rr_s, quality == "ok"])])
        # A frame may come late, and the measures need each beat once and in order.
        self._beats = beats[np.unique(beats[:, 0], return_index=True)[1]]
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
        segments = rows["segment"].to_numpy(int) if "segment" in rows else np.zeros(len(rows), int)
        for segment in np.unique(segments):
            first_s, last_s = self._segments.get(segment, (np.inf, -np.inf))
            inside = segments == segment
            self._segments[segment] = min(first_s, starts_s[inside].min()), max(last_s, ends_s[inside].max())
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
        rows = [self._row(phase, *part) for phase in due for part in self._parts(phase)]
        if not np.isnan(needed_s):
            first_needed = int(np.searchsorted(self._beats[:, 0], needed_s))
            self._beats = self._beats[max(0, first_needed - 1) :].copy()
            self._faults = [fault for fault in self._faults if fault[1] > needed_s]
        return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)

    def _parts(self, phase: Phase) -> list[tuple[float, float]]:
        """What the signal covers of a phase, one segment at a time."""
        extents = sorted(self._segments.values())
        limits_s = [first_s for first_s, _ in extents[1:]] + [np.inf]
        parts = [
            (max(first_s, phase.start_s), min(last_s + _ROUNDING_S, limit_s, phase.end_s))
            for (first_s, last_s), limit_s in zip(extents, limits_s, strict=False)
        ]
        parts = [(start_s, end_s) for start_s, end_s in parts if end_s - start_s > 2 * _ROUNDING_S]
        covered_s = sum(end_s - start_s for start_s, end_s in parts)
        if self._by_phase and covered_s < phase.end_s - phase.start_s - 1:
            warn(
                f"The phase {phase.name!r} runs from {phase.start_s:g} to {phase.end_s:g} s, and the ECG covers "
                f"{covered_s:.0f} s of that. Check its times, which count from the recording's first sample."
            )
        return parts or [(phase.start_s, phase.start_s)]

    def _row(self, phase: Phase, start_s: float, end_s: float) -> dict[str, Any]:
        first, stop = np.searchsorted(self._beats[:, 0], [start_s, end_s])
        time_s, rr_s, valid = self._beats[first:stop].T
        measures = hrv.measure(time_s, rr_s, valid > 0, self._rules)
        note, rhythm = measures.pop("note"), "irregular" if measures["irregular"] else "ok"
        faulty_s = dict.fromkeys(("gap", "flat", "clipped", "noisy"), 0.0)
        for from_s, to_s, label in self._faults:
            low_s, high_s = (phase.start_s, phase.end_s) if label == "gap" else (start_s, end_s)
            faulty_s[label] += max(0.0, min(to_s, high_s) - max(from_s, low_s))
        duration_s = end_s - start_s
        if not duration_s or (self._by_phase and duration_s < phase.end_s - phase.start_s - 1):
            faulty_s["gap"] = np.inf
        tolerated_s = dict.fromkeys(("clipped", "noisy"), _TOLERATED_SHARE * duration_s)
        faults = [label for label in faulty_s if faulty_s[label] > tolerated_s.get(label, _ROUNDING_S)]
        return {
            "node": self._node,
            "time_s": start_s,
            "duration_s": round(duration_s, 3),
            "phase": phase.name or None,
            **{name: round(value, 4) for name, value in measures.items()},
            "note": note,
            "quality": worst(rhythm, *faults),
        }
