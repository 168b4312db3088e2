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
    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class TremorSpec(ExtractorSpec):
        taps_q15: list[int]  # empty if a doubtful window gets no second look
        cosines_q14: list[int]
        gains_q14: list[int]
        first_bin: int
        last_bin: int
        threshold_q4: int
        axes: int  # how many must show a tremor
        resultant: bool

    class TremorConfig(TremorSpec, ExtractorConfig): ...


class Tremor(Extractor):
    """Bins are weighted by the low-pass's gain, which is cheap and within about 1 mg of filtering first.

    When that much could turn the decision, the row waits one hop for the samples after its window, and is
    worked out again with the filter itself.
    """

    def __init__(self, config: "TremorConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._taps = array("h", config["taps_q15"])
        self._reach = max(0, len(self._taps) - 1)
        self._samples = history.scratch
        self._first = -1  # the segment's first window, before which there are no samples
        self._waiting = False
        self._quality = 0
        self._peak = BandPeak(self.window, config["cosines_q14"], config["gains_q14"])
        self._first_bin = config["first_bin"]
        self._last_bin = config["last_bin"]
        self._threshold_q4 = config["threshold_q4"]
        self._votes_needed = config["axes"]
        self._bins = array("i", (0, 0, 0, 0))
        self._amplitudes_q4 = array("i", (0, 0, 0, 0))
        self._signals = 3  # the axes, and then perhaps their resultant
        self.band_peak = self._peak.find
        if config["resultant"]:
            from fixed_point._resultant import resultant

            self._signals = 4
            self._votes_needed = 1
            self._first_axis = words(self.window)
            self._second_axis = words(self.window)
            self.resultant = resultant

    def process(self, start: int) -> None:
        if self._waiting:
            self._look_again(start - self.hop)
        if self._first < 0:
            self._first = start
        self._measure(start)
        doubt = self._threshold_q4 >> 6
        self._waiting = (
            self._reach > 0
            and start - self._reach >= self._first
            and self._decide(self._threshold_q4 - doubt) != self._decide(self._threshold_q4 + doubt)
        )
        if not self._waiting:
            self._put_row(start)

    def end_segment(self, start: int, count: int) -> None:
        if self._waiting:
            self._put_row(start - self.hop)
        self._waiting = False
        self._first = -1

    def _measure(self, start: int) -> None:
        self._quality = 0
        live_axes = 0
        for axis in range(3):
            flags = self.history.take(self.channels[axis], start, self.window, self._samples)
            self._quality |= flags & ~FLAT
            if not flags & FLAT:
                live_axes += 1
            self._keep(axis, self.band_peak(self._samples))
        if live_axes < self._votes_needed:
            self._quality |= FLAT
        if self._signals == 4:
            self.history.take(self.channels[0], start, self.window, self._first_axis)
            self.history.take(self.channels[1], start, self.window, self._second_axis)
            self.resultant(self._samples, self._first_axis, self._second_axis, self.window)  # the third is in hand
            self._keep(3, self.band_peak(self._samples))

    def _look_again(self, start: int) -> None:
        count = self.window + 2 * self._reach
        whole = self.history.gap_end(self.channels) <= start - self._reach  # or the filter would take in held samples
        for axis in range(3):
            if whole and self._bins[axis]:
                self.history.take(self.channels[axis], start - self._reach, count, self._samples)
                self._keep(axis, self._peak.find_filtered(self._samples, self._taps))
        self._put_row(start)

    def _keep(self, signal: int, peak: int) -> None:
        self._bins[signal] = peak
        self._amplitudes_q4[signal] = self._peak.amplitude_q4

    def _decide(self, threshold_q4: int) -> int:
        votes = 0
        for signal in range(3 if self._signals == 4 else 0, self._signals):
            if self._amplitudes_q4[signal] > threshold_q4 and self._first_bin <= self._bins[signal] <= self._last_bin:
                votes += 1
        return 1 if votes >= self._votes_needed else 0

    def _put_row(self, start: int) -> None:
        records = self.records
        records.begin(self.table, start, self._quality)
        if self._quality & GAP:
            records.put_undefined(1 + 2 * self._signals)
            return
        records.put(self._decide(self._threshold_q4))
        for signal in range(self._signals):
            if self._bins[signal]:
                records.put(self._bins[signal])
            else:
                records.put_undefined()
            records.put((self._amplitudes_q4[signal] + 2) >> 2)
