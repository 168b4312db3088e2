"""R-peak detection for 16-bit samples at any whole rate from 128 to 1000 Hz, a second at a time.

Call `restart` with the first sample. Then, for each second, fill `samples` and call `run` with room for
11 beats. It returns how many it wrote, oldest first: twice the beat's age at the end of the second, in
1/1024 s, plus 1 if the signal was noisy. The ages leave out the delay of the filters, whose taps are
designed on the host. Three more seconds of the last value bring out every beat.
"""

from fixed_point._portable.beats import choose_beats
from fixed_point._portable.qrs import follow_envelope, measure_peaks
from fixed_point._resampling import Polyphase, polyphase
from fixed_point._runtime import ptr32, words

__all__ = ["RPeaks"]


class RPeaks:
    """`phases_q10` resample to 128 Hz: each sums to 1024, and its magnitudes to less than 2048."""

    def __init__(self, rate_hz: int, phases_q10: "list[list[int]]") -> None:
        self._resampler = resampler = Polyphase(phases_q10, rate_hz, 128)
        self.samples = resampler.samples
        self._work = words(1568)
        view = memoryview(self._work)
        self._filtering = (resampler.buffer, resampler.taps, view[68:196], resampler.shape)
        self._parts = (view[:196], view[196:496], view[496:544], view[544:])

    def restart(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        self._resampler.settle(sample)
        trace, track, state, peaks = self._parts
        for i in range(68):
            trace[i] = sample << 10
        for i in range(192, 300, 3):
            track[i] = track[i + 1] = 0
            track[i + 2] = 96  # the least floor
        for i in range(32):
            state[i] = 0
        state[0] = 32  # no open peak after the anchor,
        peaks[0] = 8192  # which is a beat long forgotten
        state[5] = 820  # 75 beats a minute,
        state[6] = 512  # give or take a quarter
        state[7] = 184  # neither clear nor noisy

    def run(self, beats: ptr32) -> int:
        # Kept this small because MicroPython takes a frame of over 11 words from the heap, which is slow.
        samples, taps, fresh, shape = self._filtering
        polyphase(samples, taps, fresh, shape)
        return self._find(beats)

    def _find(self, beats: ptr32) -> int:
        trace, track, state, peaks = self._parts
        follow_envelope(trace, track)
        measure_peaks(trace, track, peaks, state)
        return choose_beats(peaks, state, beats)
