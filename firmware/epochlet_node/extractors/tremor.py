"""Teufl's tremor rule: the largest spectral peak of each axis and a vote, or that of their resultant."""

from array import array

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP
from epochlet_node.records import Records
from fixed_point._runtime import words
from fixed_point.spectrum import BandPeak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Tremor(Extractor):
    def __init__(self, plan: "dict[str, Any]", history: History, records: Records) -> None:
        super().__init__(plan, history, records)
        self._samples = words(self.window)
        self._peak = BandPeak(self.window, plan["cosines_q14"], plan["gains_q14"])
        self._first_bin: int = plan["first_bin"]
        self._last_bin: int = plan["last_bin"]
        self._threshold_q4: int = plan["threshold_q4"]
        self._votes_needed: int = plan["axes"]
        self._bins = array("i", (0, 0, 0, 0))
        self._amplitudes_q4 = array("i", (0, 0, 0, 0))
        self._signals = 3  # the axes, and then perhaps their resultant
        self.band_peak = self._peak.find
        if plan["resultant"]:
            from fixed_point.resultant import resultant

            self._signals = 4
            self._votes_needed = 1
            self._first_axis = words(self.window)
            self._second_axis = words(self.window)
            self.resultant = resultant

    def process(self, start: int) -> None:
        quality = 0
        live_axes = 0
        votes = 0
        for axis in range(3):
            flags = self.history.take(self.channels[axis], start, self.window, self._samples)
            quality |= flags & ~FLAT
            if not flags & FLAT:
                live_axes += 1
            votes += self._vote(axis)
        if self._signals == 4:
            self.history.take(self.channels[0], start, self.window, self._first_axis)
            self.history.take(self.channels[1], start, self.window, self._second_axis)
            self.resultant(self._samples, self._first_axis, self._second_axis, self.window)  # the third is in hand
            votes = self._vote(3)
        if live_axes < self._votes_needed:
            quality |= FLAT

        records = self.records
        records.begin(self.table, start, quality)
        if quality & GAP:
            records.put_undefined(1 + 2 * self._signals)
            return
        records.put(1 if votes >= self._votes_needed else 0)
        for axis in range(self._signals):
            if self._bins[axis]:
                records.put(self._bins[axis])
            else:
                records.put_undefined()
            records.put((self._amplitudes_q4[axis] + 2) >> 2)

    def _vote(self, signal: int) -> int:
        """Find and keep the peak of the samples in hand. Returns 1 if it is a tremor's."""
        peak = self._bins[signal] = self.band_peak(self._samples)
        amplitude_q4 = self._amplitudes_q4[signal] = self._peak.amplitude_q4
        return 1 if self._first_bin <= peak <= self._last_bin and amplitude_q4 > self._threshold_q4 else 0
