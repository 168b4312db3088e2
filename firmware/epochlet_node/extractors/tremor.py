"""Teufl's tremor rule: the largest spectral peak of each axis, and a vote."""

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
        self._bins = array("i", (0, 0, 0))
        self._amplitudes_q4 = array("i", (0, 0, 0))
        self.band_peak = self._peak.find

    def process(self, start: int) -> None:
        quality = 0
        live_axes = 0
        votes = 0
        for axis in range(3):
            flags = self.history.take(self.channels[axis], start, self.window, self._samples)
            quality |= flags & ~FLAT
            if not flags & FLAT:
                live_axes += 1
            peak = self._bins[axis] = self.band_peak(self._samples)
            amplitude_q4 = self._amplitudes_q4[axis] = self._peak.amplitude_q4
            if self._first_bin <= peak <= self._last_bin and amplitude_q4 > self._threshold_q4:
                votes += 1
        if live_axes < self._votes_needed:
            quality |= FLAT

        records = self.records
        records.begin(self.table, start, quality)
        if quality & GAP:
            records.put_undefined(7)
            return
        records.put(1 if votes >= self._votes_needed else 0)
        for axis in range(3):
            if self._bins[axis]:
                records.put(self._bins[axis])
            else:
                records.put_undefined()
            records.put((self._amplitudes_q4[axis] + 2) >> 2)
