"""The largest peak in the spectrum of a window."""

from array import array

from fixed_point._runtime import THUMB, address, const, ptr16, ptr32, words, zeros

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
    """Finds the largest bin above DC in the spectrum of a window, with its mean removed and no taper.

    Parameters
    ----------
    count : int
        The samples in a window, from 16 to 512, and at most the FFT's size.
    cosines_q14 : list of int
        From `epochlet.design.cosines_q14(size)`. It sets the size, 16 to 1024, to which the window is padded.
    gains_q14 : list of int
        The weight of each bin, at most 1 << 14, as from `epochlet.design.zero_phase_gains_q14`. Bins past its
        end, and the Nyquist bin, are not computed.

    Attributes
    ----------
    amplitude_q4 : int
        The weighted amplitude of the latest peak, 2|X| / count, in 1/16 of the samples' unit.

    Examples
    --------
    >>> from array import array
    >>> from epochlet import design
    >>> peak = BandPeak(64, design.cosines_q14(64), [1 << 14] * 32)
    >>> peak.find(array("i", [100, 0, -100, 0] * 16))
    16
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
        self._buffers = address(self._work), address(self._parameters), address(self._twiddles)
        self._slots_at = address(self._slots)
        for k in range(2 * quarter):
            self._twiddles[2 * k] = cosines_q14[k] if k <= quarter else -cosines_q14[2 * quarter - k]
            self._twiddles[2 * k + 1] = cosines_q14[abs(quarter - k)]
            # Bit reversal: pair k goes half as far as pair k >> 1, in the upper half if k is odd.
            slot = ((self._slots[k & ~1] >> 2) << 1) + (k & 1) * 2 * quarter
            self._slots[2 * k] = slot
            self._slots[2 * k + 1] = slot + 1

    def find(self, samples: ptr32) -> int:
        """Find the peak of one window, and set `amplitude_q4`.

        Parameters
        ----------
        samples : array("i")
            They must span less than 2^16 and lie within +-2^16. They are not changed.

        Returns
        -------
        int
            The peak's bin, whose frequency is bin * rate / size, or 0 if the samples are constant.

        Examples
        --------
        >>> from array import array
        >>> from epochlet import design
        >>> peak = BandPeak(64, design.cosines_q14(64), [1 << 14] * 32)
        >>> peak.find(array("i", [100, 0, -100, 0] * 16)), peak.amplitude_q4 / 16
        (16, 100.0)
        """
        work, parameters, twiddles = self._buffers
        centre(samples, work, self._slots_at, parameters)
        transform(work, self._size, twiddles, self._size)
        peak = strongest_bin(work, twiddles, self._gains, parameters)
        self.amplitude_q4 = self._parameters[_AMPLITUDE_Q4]
        return peak

    def find_filtered(self, samples: ptr32, taps_q15: ptr16) -> int:
        """Like `find`, but with a low-pass before the window is taken, in place of the gains after.

        That is what the gains stand in for. It takes five times as long, and is free of their error at the
        window's edges.

        Parameters
        ----------
        samples : array("i")
            16-bit values, from len(taps_q15) - 1 before the window to as many after it. They are overwritten.
        taps_q15 : array("h")
            From `epochlet.design.zero_phase_taps_q15`.

        Returns
        -------
        int
            The peak's bin, or 0 if the filtered samples are constant.

        Examples
        --------
        >>> from array import array
        >>> from epochlet import design
        >>> peak = BandPeak(64, design.cosines_q14(64), [1 << 14] * 32)
        >>> taps = array("h", design.zero_phase_taps_q15(15, 9, 100, 100))
        >>> samples = array("i", [100 if i % 16 < 8 else -100 for i in range(62 + 2 * len(taps))])
        >>> peak.find_filtered(samples, taps)
        4
        """
        smooth(samples, self._parameters[_COUNT], taps_q15, len(taps_q15) - 1)
        gains = self._gains
        self._gains = self._even_gains
        peak = self.find(samples)
        self._gains = gains
        return peak
