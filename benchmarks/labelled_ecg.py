"""MIT-BIH records with their beat labels, and real electrode-motion noise to add to them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import wfdb
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

RATE_HZ = 360
BEAT_SYMBOLS = list("NLRaVFJASEj/Qef")
NORMAL_SYMBOLS = list("NLR")
TOLERANCE_S = 0.15

_FIRST_NOISE_S = 300
_NOISE_TURN_S = 120


@dataclass(frozen=True)
class Labels:
    time_s: Floats
    normal: Mask
    flutter_s: Floats  # a row for each start and end

    @staticmethod
    def read(stem: Path) -> "Labels":
        labels = wfdb.rdann(str(stem), "atr")
        symbols, time_s = np.array(labels.symbol), labels.sample / labels.fs
        beat = np.isin(symbols, BEAT_SYMBOLS)
        flutter_s = np.column_stack([time_s[symbols == "["], time_s[symbols == "]"]])
        return Labels(time_s[beat], np.isin(symbols[beat], NORMAL_SYMBOLS), flutter_s)

    def scored(self, time_s: Floats) -> Mask:
        """By convention, ventricular flutter is not."""
        starts_s, ends_s = self.flutter_s.T
        return np.asarray(~((time_s[:, None] >= starts_s) & (time_s[:, None] <= ends_s)).any(axis=1))

    def judge(self, found_s: Floats) -> tuple[Mask, Mask]:
        """Which of the sorted times are true beats, and which are ectopic. A label vouches only for the nearest."""
        fenced_s = np.concatenate([[-np.inf], found_s, [np.inf]])
        after = np.searchsorted(fenced_s, self.time_s)
        nearest = after - (self.time_s - fenced_s[after - 1] < fenced_s[after] - self.time_s)
        close = np.abs(fenced_s[nearest] - self.time_s) <= TOLERANCE_S
        places = np.arange(1, len(found_s) + 1)
        return np.isin(places, nearest[close]), np.isin(places, nearest[close & ~self.normal])


def leads_mv(stem: Path) -> Floats:
    return np.asarray(wfdb.rdrecord(str(stem)).p_signal)


def motion_noise_mv(data: Path) -> Floats:
    """Two channels: 118e06 minus 118. After five minutes it is on and off by turns, for two minutes each."""
    noise_mv = leads_mv(data / "nstdb/118e06") - leads_mv(data / "mitdb/118")
    return np.asarray(noise_mv - noise_mv[0])


def without_pauses(noise_mv: Floats) -> Floats:
    """The minutes in which `motion_noise_mv`, or its first part, is on, joined without steps."""
    since_s = np.arange(len(noise_mv) - 1) / RATE_HZ - _FIRST_NOISE_S
    on = (since_s >= 0) & (since_s // _NOISE_TURN_S % 2 == 0)
    return np.cumsum(np.diff(noise_mv, axis=0)[on], axis=0)
