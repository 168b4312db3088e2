"""R-peak detection after Yu et al. (2012), used just as `r_peaks.RPeaks` is.

The paper has no measure of quality, so the default detector runs too. A beat is noisy unless that has a
valid beat at the same time.
"""

from fixed_point._portable.moving_window import confirm_beats, slide_window
from fixed_point._resampling import Polyphase
from fixed_point._runtime import ptr32, words
from fixed_point.r_peaks import RPeaks

__all__ = ["FamosPeaks"]


class FamosPeaks:
    """`phases_q10` resample to 128 Hz, as for `RPeaks`. `band_q10` is the wavelet band and the R-wave
    pattern in one filter: it sums to 0, and its magnitudes to less than 2048. Each threshold is
    `threshold_q8`, from 1 to 255, of the mean height of the peaks in the window before.
    """

    def __init__(self, rate_hz: int, phases_q10: "list[list[int]]", band_q10: "list[int]", threshold_q8: int) -> None:
        self._resampler = Polyphase(phases_q10, rate_hz, 128, 6)
        self._filter = Polyphase([band_q10], 128, 128, 10)
        self.samples = self._resampler.samples
        self._band = words(388)
        self._fresh = memoryview(self._band)[260:]
        self._state = words(3)
        self._state[2] = threshold_q8
        self._judge = RPeaks(rate_hz, phases_q10)
        self._judged = words(5)
        self._queues = words(32)
        self._delay = 4 * len(band_q10)  # half the filter, in 1/1024 s

    def restart(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        self._resampler.settle(sample)
        self._filter.settle(sample << 4)
        for i in range(260):
            self._band[i] = 0
        self._state[0] = 260 + self._filter.shape[1] // 2  # where the first sample will come out
        self._state[1] = 0
        self._judge.restart(sample)
        for i in range(len(self._queues)):
            self._queues[i] = 0

    def run(self, beats: ptr32) -> int:
        self._judge.samples[:] = self.samples
        judged = self._judge.run(self._judged)
        self._resampler.run(self._filter.samples)
        self._filter.run(self._fresh)
        found = slide_window(self._band, self._state, beats)
        return confirm_beats(beats, found, self._delay, self._judged, judged, self._queues)
