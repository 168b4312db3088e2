"""The range of a window's auto-covariance over all lags, without summing each lag.

Lag 0 has the largest covariance. Two FFTs find the lag that has the smallest, and these two lags are then summed
exactly. So the FFTs' rounding matters only where it picks the wrong one of two lags that nearly tie.

With S the count rounded up to a power of two, the samples are multiplied by exp(-i pi n / 2S). The FFT of S such
values is every fourth bin of a spectrum padded to 4S, which for a real signal is enough to keep the lags apart. The
inverse transform of its powers, multiplied by exp(i pi k / 2S), is then c[k] + i c[S - k].
"""

from fixed_point._autocovariance import Autocovariance
from fixed_point._runtime import PAD, THUMB, const, micropython, ptr16, ptr32, run_scheduler, words, zeros
from fixed_point._twiddles import fill_wave
from fixed_point.roots import isqrt

if not THUMB:
    from fixed_point._portable.spectrum import transform
else:
    from fixed_point._thumb.spectrum import transform  # type: ignore[no-redef]

# The samples are scaled until S times their energy is 0.89 * 2^35, which is 64 times this. A transform of half of
# them is at most the root of S / 2 times their energy, so below 2^17. The powers, >> 19, sum to less than 2^16.
_SIZE_TIMES_ENERGY = const(0x1C800000)
_LARGEST_IN_ONE_CALL = const(1024)  # of the FFTs, so that a soft timer is not kept waiting


@micropython.viper
def twist(samples: ptr32, count: int, gain_q13: int, cosines: ptr16, size: int, values: ptr32, twiddles: ptr32) -> int:
    """Write the samples, scaled, turned and padded, in bit-reversed order; and the twiddles of both FFTs.

    `cosines` is a quarter wave of size + 1 values in Q14. Needs a zero after the samples, and |sample| * gain
    below 2^16.
    """
    pad = int(PAD)
    for k in range(0, size >> 1, 2):
        cos = int(cosines[2 * k])
        sin = int(cosines[size - 2 * k])
        twiddles[k] = cos
        twiddles[k + 1] = sin
        twiddles[k + (size >> 1)] = 0 - sin
        twiddles[k + (size >> 1) + 1] = cos
    at = 0
    for n in range(0, size, 2):
        even_q1 = 0
        odd_q1 = 0
        if n < count:
            even_q1 = ((samples[n] << pad >> pad) * gain_q13) >> 12
            odd_q1 = ((samples[n + 1] << pad >> pad) * gain_q13) >> 12
        values[at] = (even_q1 * int(cosines[n]) + 16384) >> 15
        values[at + 1] = (16384 - even_q1 * int(cosines[size - n])) >> 15
        values[at + size] = (odd_q1 * int(cosines[n + 1]) + 16384) >> 15
        values[at + size + 1] = (16384 - odd_q1 * int(cosines[size - n - 1])) >> 15
        bit = size >> 1
        while at & bit:  # add 1 from the top down
            at ^= bit
            bit >>= 1
        at |= bit
    return 0


@micropython.viper
def join_halves(values: ptr32, size: int, twiddles: ptr32) -> int:
    """The last stage of `transform`, for `size` complex values whose two halves have been transformed."""
    pad = int(PAD)
    for a in range(0, size, 2):
        cos = twiddles[a] << pad >> pad
        sin = twiddles[a + 1]
        real = values[a + size] << pad >> pad
        imag = values[a + size + 1] << pad >> pad
        turned_real = (real * cos + imag * sin + 8192) >> 14
        turned_imag = (imag * cos - real * sin + 8192) >> 14
        real = values[a] << pad >> pad
        imag = values[a + 1] << pad >> pad
        values[a] = real + turned_real
        values[a + 1] = imag + turned_imag
        values[a + size] = real - turned_real
        values[a + size + 1] = imag - turned_imag
    return 0


@micropython.viper
def square(values: ptr32, size: int) -> int:
    """Replace the second half of `values` by the bins' powers, in pairs as complex values, in bit-reversed order."""
    pad = int(PAD)
    for k in range(size):
        real = (values[2 * k] << pad >> pad) >> 3
        imag = (values[2 * k + 1] << pad >> pad) >> 3
        values[k] = (real * real + imag * imag + 4096) >> 13
    at = 0
    for k in range(0, size, 2):
        values[size + at] = values[k]
        values[size + at + 1] = values[k + 1]
        bit = size >> 1
        while at & bit:
            at ^= bit
            bit >>= 1
        at |= bit
    return 0


@micropython.viper
def lowest_lag(values: ptr32, size: int, cosines: ptr16, count: int) -> int:
    """From the FFT of the paired powers, the lag below `count` whose covariance is lowest.

    Values k and S / 2 - k untangle into bins k and S / 2 - k of the real transform, and each bin holds two lags.
    The powers sum to less than 2^16, so twice a bin, times a Q14 cosine, is below 2^31.
    """
    pad = int(PAD)
    half = size >> 1
    lowest = 0x3FFFFFFF
    lag = 1
    for k in range((half >> 1) + 1):
        mirror = (size - 2 * k) & (size - 1)
        odd_real = (values[2 * k + 1] + values[mirror + 1]) << pad >> pad
        odd_imag = (values[mirror] - values[2 * k]) << pad >> pad
        cos = int(cosines[4 * k])
        sin = int(cosines[size - 4 * k])
        turned_real = (odd_real * cos + odd_imag * sin) >> 14
        turned_imag = (odd_imag * cos - odd_real * sin) >> 14
        real = ((values[2 * k] + values[mirror]) << pad >> pad) + turned_real
        imag = ((values[2 * k + 1] - values[mirror + 1]) << pad >> pad) + turned_imag
        at = k
        for _ in range(2):
            cos = int(cosines[at])
            sin = int(cosines[size - at])
            covariance = real * cos + imag * sin
            if covariance < lowest and at < count:
                lowest = covariance
                lag = at
            covariance = real * sin - imag * cos
            if covariance < lowest and size - at < count:
                lowest = covariance
                lag = size - at
            real -= 2 * turned_real
            imag = 2 * turned_imag - imag
            at = half - k
    return lag


class CovarianceRange:
    """For windows of `count` samples, 2 to 2048.

    `work` is borrowed if it has 3S + count + 1 words, and holds nothing from one call to the next.
    """

    def __init__(self, count: int, work: "ptr32 | None" = None) -> None:
        size = 16
        while size < count:
            size <<= 1
        if work is None or len(work) <= 3 * size + count:
            work = words(3 * size + count + 1)
        view = memoryview(work)
        self._values = view[: 2 * size]
        self._second_half = view[size : 2 * size]
        self._twiddles = view[2 * size : 3 * size]
        self._deviations = view[3 * size :]
        self._covariance = Autocovariance(count, self._deviations)
        self._cosines = zeros("h", size + 1)
        fill_wave(self._cosines, 1, size + 1, 4 * size, 0)
        self._count = count
        self._size = size
        self._norm_q13 = isqrt(_SIZE_TIMES_ENERGY // size) << 16

    def root(self, samples: ptr32) -> int:
        """sqrt(count * (largest - smallest covariance)), in the samples' unit. Its square needs 53 bits.

        The legal range is that of `amplitude.spread`.
        """
        shift = self._covariance.load(samples)
        energy = self._covariance.at(0)
        if not energy:
            return 0
        root = isqrt(energy - self._covariance.at(self._lowest_lag(energy)))
        return (root + (1 << shift >> 1)) >> shift if shift > 0 else root << -shift

    def _lowest_lag(self, energy: int) -> int:
        size = self._size
        gain_q13 = self._norm_q13 // isqrt(energy)
        twist(self._deviations, self._count, gain_q13, self._cosines, size, self._values, self._twiddles)
        if size <= _LARGEST_IN_ONE_CALL:
            transform(self._values, 2 * size, self._twiddles, size)
        else:
            transform(self._values, size, self._twiddles, size)
            run_scheduler()
            transform(self._second_half, size, self._twiddles, size)
            join_halves(self._values, size, self._twiddles)
        run_scheduler()
        square(self._values, size)
        transform(self._second_half, size, self._twiddles, size)
        run_scheduler()
        return lowest_lag(self._second_half, size, self._cosines, self._count)
