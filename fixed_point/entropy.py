"""Pincus's approximate entropy, with exact match counts."""

from fixed_point._runtime import THUMB, const, ptr32, words

__all__ = ["ApproximateEntropy"]

_LN2_Q12 = const(2839)


class ApproximateEntropy:
    """Approximate entropy (ApEn), with the Chebyshev distance and with self-matches counted.

    Parameters
    ----------
    count : int
        The samples in a window, from length + 1 to 2048.
    length : int
        The samples in a template, m. The Cortex-M assembly is for 2; other lengths use the portable kernel.

    Attributes
    ----------
    work : array("i")
        It holds nothing from one call to the next, so other kernels may borrow it.

    Examples
    --------
    >>> from array import array
    >>> ApproximateEntropy(100).compute(array("i", [7] * 100), 0)
    0
    """

    def __init__(self, count: int, length: int = 2) -> None:
        if not THUMB or length != 2:
            from fixed_point._portable.entropy import match_counter, sum_log2

            self.work = words((4 + length) * (count + 1) + 128)
            self._count_matches = match_counter(length)
        else:
            from fixed_point._thumb.entropy import count_matches, sum_log2  # type: ignore[no-redef]

            part = (count + 31) // 32 * 32 + 8
            self.work = words(7 * part + part // 16)
            self._count_matches = count_matches
        self._sum_log2 = sum_log2
        self._count = count
        self._templates = count - length + 1
        # The normalising term is what a constant scores, so that a constant gives exactly 0.
        for t in range(self._templates):
            self.work[t] = self._templates + ((self._templates - 1) << 16)
        self._constant = self._mean_log_ratio()

    def compute(self, samples: ptr32, tolerance: int) -> int:
        """The approximate entropy of one window.

        Parameters
        ----------
        samples : array("i")
            Needs |sample| <= 1,000,000. They are not changed.
        tolerance : int
            The largest difference that is a match, r, from 0 to 2^21 - 1. For the usual 0.2 SD, pass
            `spread(samples, count) // (5 * count)`, which selects exactly the pairs that floats would.

        Returns
        -------
        int
            ApEn in nats, Q14, within 0.0003 nats of the exact value.

        Examples
        --------
        >>> from array import array
        >>> from fixed_point.amplitude import spread
        >>> samples = array("i", [i * i % 101 for i in range(100)])
        >>> round(ApproximateEntropy(100).compute(samples, spread(samples, 100) // 500) / 2**14, 2)
        0.31
        """
        self._count_matches(samples, self.work, self._count, tolerance)
        return ((self._mean_log_ratio() - self._constant) * _LN2_Q12 + 2048) >> 12

    def _mean_log_ratio(self) -> int:
        short = self._templates
        long = short - 1
        return self._sum_log2(self.work, short, 0) // short - self._sum_log2(self.work, long, 16) // long
