"""Teufl's tremor rule: the largest spectral peak of each axis and a vote, or that of their resultant."""

from array import array

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP
from epochlet_node.records import Records
from fixed_point._channels import take_channel
from fixed_point._runtime import const, micropython, ptr32, words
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


# The parameter block of `_decide`.
_FIRST_BIN = const(0)
_LAST_BIN = const(1)
_THRESHOLD_Q4 = const(2)
_VOTES_NEEDED = const(3)
_SIGNALS = const(4)  # the axes, and then perhaps their resultant, which alone votes


@micropython.viper
def _decide(peaks: ptr32, parameters: ptr32, row: ptr32) -> int:
    """From each signal's bin and amplitude (Q4), fill the row's fields. Returns 1 if the decision is doubtful.

    It is if a threshold that is a 64th higher decides otherwise than one that is a 64th lower.
    """
    threshold_q4 = parameters[_THRESHOLD_Q4]
    doubt_q4 = threshold_q4 >> 6
    needed = parameters[_VOTES_NEEDED]
    signals = parameters[_SIGNALS]
    votes = 0
    most_votes = 0
    fewest_votes = 0
    for signal in range(signals):
        peak = peaks[2 * signal]
        amplitude_q4 = peaks[2 * signal + 1]
        row[2 * signal + 1] = peak
        if peak == 0:
            row[2 * signal + 1] = -1
        row[2 * signal + 2] = (amplitude_q4 + 2) >> 2
        if (signals == 3 or signal == 3) and peak >= parameters[_FIRST_BIN] and peak <= parameters[_LAST_BIN]:
            if amplitude_q4 > threshold_q4:
                votes += 1
            if amplitude_q4 > threshold_q4 - doubt_q4:
                most_votes += 1
            if amplitude_q4 > threshold_q4 + doubt_q4:
                fewest_votes += 1
    row[0] = 0
    if votes >= needed:
        row[0] = 1
    if most_votes >= needed and fewest_votes < needed:
        return 1
    return 0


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
        self._axes = self.channels[:3]
        self._first = -1  # the segment's first window, before which there are no samples
        self._waiting = False
        self._quality = 0
        self._peak = BandPeak(self.window, config["cosines_q14"], config["gains_q14"])
        self._votes_needed = 1 if config["resultant"] else config["axes"]
        self._signals = 4 if config["resultant"] else 3
        rule = config["first_bin"], config["last_bin"], config["threshold_q4"], self._votes_needed, self._signals
        self._parameters = array("i", rule)
        self._peaks = words(8)  # each signal's bin and amplitude
        self._row = words(9)
        self.band_peak = self._peak.find
        if config["resultant"]:
            from fixed_point._resultant import resultant

            self._first_axis = words(self.window)
            self._second_axis = words(self.window)
            self.resultant = resultant

    def process(self, start: int) -> None:
        if self._waiting:
            self._look_again(start - self.hop)
        if self._first < 0:
            self._first = start
        self._measure(start)
        if _decide(self._peaks, self._parameters, self._row) and self._reach and start - self._reach >= self._first:
            self._waiting = True
        else:
            self._put_row(start)

    def end_segment(self, start: int, count: int) -> None:
        if self._waiting:
            self._put_row(start - self.hop)
        self._waiting = False
        self._first = -1

    def _measure(self, start: int) -> None:
        # This is `History.take`, written out to save three calls.
        ring, length, width, parameters, gap_ends = self.history.layout
        samples, peaks, window = self._samples, self._peaks, self.window
        band_peak, found = self.band_peak, self._peak
        first = start % length * width
        quality = live_axes = at = 0
        for channel in self._axes:
            flags = take_channel(ring, first + channel, samples, window, 0, parameters[channel])
            if gap_ends[channel] > start:
                flags |= GAP
            quality |= flags
            if not flags & FLAT:
                live_axes += 1
            peaks[at] = band_peak(samples)
            peaks[at + 1] = found.amplitude_q4
            at += 2
        self._quality = quality | FLAT if live_axes < self._votes_needed else quality & ~FLAT
        if self._signals == 4:
            self.history.take(self._axes[0], start, window, self._first_axis)
            self.history.take(self._axes[1], start, window, self._second_axis)
            self.resultant(samples, self._first_axis, self._second_axis, window)  # the third is in hand
            peaks[6] = self.band_peak(samples)
            peaks[7] = self._peak.amplitude_q4

    def _look_again(self, start: int) -> None:
        peaks, count = self._peaks, self.window + 2 * self._reach
        whole = self.history.gap_end(self.channels) <= start - self._reach  # or the filter would take in held samples
        for axis in range(3):
            if whole and peaks[2 * axis]:
                self.history.take(self.channels[axis], start - self._reach, count, self._samples)
                peaks[2 * axis] = self._peak.find_filtered(self._samples, self._taps)
                peaks[2 * axis + 1] = self._peak.amplitude_q4
        _decide(peaks, self._parameters, self._row)
        self._waiting = False
        self._put_row(start)

    def _put_row(self, start: int) -> None:
        records = self.records
        records.begin(self.table, start, self._quality)
        if self._quality & GAP:
            records.put_undefined(1 + 2 * self._signals)
        else:
            records.put_values(self._row, 1 + 2 * self._signals)
