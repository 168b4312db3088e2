"""R-peak detection for 16-bit samples at any whole rate from 128 to 1000 Hz, a second at a time.

Call `restart` with the first sample. Then, for each second, fill `samples` and call `run` with room for
11 beats. It returns how many it wrote, oldest first: twice the beat's age at the end of the second, in
1/1024 s, plus 1 if the beat is noisy. The ages leave out the delay of the filters, whose taps are
designed on the host. Three more seconds of the last value bring out every beat.
"""

from array import array

from fixed_point._beat_quality_weights import WEIGHTS
from fixed_point._portable.beat_quality import describe_beats, extend_history, mark_noisy
from fixed_point._portable.beats import age_peaks, choose_beats
from fixed_point._portable.qrs import follow_envelope, measure_peaks
from fixed_point._resampling import Polyphase, polyphase
from fixed_point._runtime import ptr32, words

__all__ = ["RPeaks"]

# Start, step and stop of each span whose total variation is a feature, in samples from the R-peak.
_SPANS = (-8, 2, 8, -8, 8, 8, -12, 24, 12, -22, 4, -10, 10, 6, 40, -20, 4, 44, -180, 28, -12, 12, 28, 180)


class RPeaks:
    """`phases_q10` resample to 128 Hz: each sums to 1024, and its magnitudes to less than 2048."""

    def __init__(self, rate_hz: int, phases_q10: "list[list[int]]") -> None:
        self._resampler = resampler = Polyphase(phases_q10, rate_hz, 128)
        self.samples = resampler.samples
        self.trace = words(196)
        self.track = words(300)
        self.state = words(48)
        self.peaks = words(1024)
        self.history = words(512)
        self.spans = array("i", _SPANS)
        self.features = words(5 * 27)
        self.context = words(8)
        self._filtering = (resampler.buffer, resampler.taps, memoryview(self.trace)[68:], resampler.shape)

    def restart(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        self._resampler.settle(sample)
        trace, track, state, peaks = self.trace, self.track, self.state, self.peaks
        for i in range(68):
            trace[i] = sample << 10
        for i in range(512):
            self.history[i] = sample << 10
        for i in range(192, 300, 3):
            track[i] = track[i + 1] = 0
            track[i + 2] = 96  # the least floor
        for i in range(32):
            state[i] = 0
        state[0] = 32  # no open peak after the anchor,
        peaks[0] = 8192  # which is a beat long forgotten
        state[5] = 819  # 75 beats a minute,
        state[6] = 512  # give or take a quarter

    # These are kept small because MicroPython takes a frame of over 11 words from the heap, which is slow.

    def run(self, beats: ptr32) -> int:
        samples, taps, fresh, shape = self._filtering
        polyphase(samples, taps, fresh, shape)
        return self._find(beats)

    def _find(self, beats: ptr32) -> int:
        extend_history(self.trace, self.history, self.state)
        follow_envelope(self.trace, self.track)
        measure_peaks(self.trace, self.track, self.peaks, self.state)
        count = choose_beats(self.peaks, self.state, beats)
        describe_beats(self.history, self.peaks, self.state, self.spans, self.features)
        age_peaks(self.peaks, self.state)
        return mark_noisy(self.features, count, WEIGHTS, self.context, beats)
