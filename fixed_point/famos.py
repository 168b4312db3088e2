"""R-peak detection after Yu et al. (2012), used just as `r_peaks.RPeaks` is."""

from fixed_point._portable.moving_window import slide_window
from fixed_point._resampling import Polyphase
from fixed_point._runtime import ptr32, words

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

    def restart(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        self._resampler.settle(sample)
        self._filter.settle(sample << 4)
        for i in range(260):
            self._band[i] = 0
        self._state[0] = 260 + self._filter.shape[1] // 2  # where the first sample will come out
        self._state[1] = 0

    def run(self, beats: ptr32) -> int:
        self._resampler.run(self._filter.samples)
        self._filter.run(self._fresh)
        return slide_window(self._band, self._state, beats)
