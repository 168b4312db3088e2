"""The largest peak in the spectrum of a window."""

from array import array

from fixed_point._runtime import THUMB, const, ptr16, ptr32, words, zeros

if not THUMB:
    from fixed_point._portable.smoothing import smooth
    from fixed_point._portable.spectrum import centre, strongest_bin, transform
else:
    from fixed_point._thumb.smoothing import smooth  # type: ignore[no-redef]
    from fixed_point._thumb.spectrum import centre, strongest_bin, transform  # type: ignore[no-redef]

__all__ = ["BandPeak"]

# Slots of the parameter block, as the kernels have them.
_COUNT = const(0)
_AMPLITUDE_Q4 = const(3)


class BandPeak:
    """Finds the largest bin above DC of `count` samples, with their mean removed and no taper.

    `cosines_q14` is a quarter wave of size / 4 + 1 values, and so sets the padded size (16 to 1024).
    `gains_q14[bin]` weights each bin; bins past its end, and the Nyquist bin, are not computed.
    Both tables come from `epochlet.design`. Needs 16 <= count <= min(size, 512).
    """

    def __init__(self, count: int, cosines_q14: "list[int]", gains_q14: "list[int]") -> None:
        quarter = len(cosines_q14) - 1
        size = 4 * quarter
        self.amplitude_q4 = 0
        self._size = size
        self._parameters = array("i", (count, size, min(len(gains_q14), 2 * quarter) - 1, 0))
        self._gains = array("H", gains_q14)
        self._even_gains = array("H", [1 << 14] * len(gains_q14))
        self._work = words(size)
        self._twiddles = words(size)
        self._slots = zeros("H", size)
        for k in range(2 * quarter):
            self._twiddles[2 * k] = cosines_q14[k] if k <= quarter else -cosines_q14[2 * quarter - k]
            self._twiddles[2 * k + 1] = cosines_q14[abs(quarter - k)]
            # Bit reversal: pair k goes half as far as pair k >> 1, in the upper half if k is odd.
            slot = ((self._slots[k & ~1] >> 2) << 1) + (k & 1) * 2 * quarter
            self._slots[2 * k] = slot
            self._slots[2 * k + 1] = slot + 1

    def find(self, samples: ptr32) -> int:
        """The peak's bin, or 0 for a constant. Sets `amplitude_q4` to 2|X| / count, in 1/16 of a count.

        The samples must span less than 2^16 and lie within +-2^16.
        """
        work = self._work
        parameters = self._parameters
        centre(samples, work, self._slots, parameters)
        transform(work, self._size, self._twiddles, self._size)
        peak = strongest_bin(work, self._twiddles, self._gains, parameters)
        self.amplitude_q4 = parameters[_AMPLITUDE_Q4]
        return peak

    def find_filtered(self, samples: ptr32, taps_q15: ptr16) -> int:
        """Like `find`, but with a low-pass before the window is cut, in place of the gains after.

        That is what the gains stand in for. It takes five times as long, and is free of their error at the
        window's edges. `samples` has 16-bit values from len(taps_q15) - 1 before the window to as many after
        it, and is overwritten. The taps come from `epochlet.design.zero_phase_taps_q15`.
        """
        smooth(samples, self._parameters[_COUNT], taps_q15, len(taps_q15) - 1)
        gains = self._gains
        self._gains = self._even_gains
        peak = self.find(samples)
        self._gains = gains
        return peak
