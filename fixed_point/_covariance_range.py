"""The range of a window's auto-covariance over all lags, without summing each lag.

Lag 0 has the largest covariance. Two FFTs find the lag that has the smallest, and these two lags are then summed
exactly. So the FFTs' rounding matters only where it picks the wrong one of two lags that nearly tie.

With S the count rounded up to a power of two, the samples are multiplied by exp(-i pi n / 2S). The FFT of S such
values is every fourth bin of a spectrum padded to 4S, which for a real signal is enough to keep the lags apart. The
inverse transform of its powers, multiplied by exp(i pi k / 2S), is then c[k] + i c[S - k].
"""

from fixed_point._autocovariance import Autocovariance, lag_sum
from fixed_point._runtime import PAD, THUMB, address, const, micropython, ptr16, ptr32, run_scheduler, words, zeros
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
def twist(samples: ptr32, count: int, gain_q13: int, tables: ptr16, size: int, work: ptr32) -> int:
    """Write the samples, scaled, turned and padded, in bit-reversed order; and after them the twiddles of both FFTs.

    Needs |sample| * gain below 2^16.
    """
    pad = int(PAD)
    at = 2 * size
    for k in range(0, size, 4):
        cos = int(tables[k])
        sin = int(tables[size - k])
        work[at] = cos
        work[at + 1] = sin
        work[at + (size >> 1)] = 0 - sin
        work[at + (size >> 1) + 1] = cos
        at += 2
    for n in range(count):
        value_q1 = ((samples[n] << pad >> pad) * gain_q13) >> 12
        at = int(tables[size + 1 + n])
        work[at] = (value_q1 * int(tables[n]) + 16384) >> 15
        work[at + 1] = (16384 - value_q1 * int(tables[size - n])) >> 15
    for n in range(size + 1 + count, 2 * size + 1):
        at = int(tables[n])
        work[at] = 0
        work[at + 1] = 0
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
def square(values: ptr32, size: int, tables: ptr16) -> int:
    """Replace the second half of `values` by the bins' powers, in pairs as complex values, in bit-reversed order."""
    pad = int(PAD)
    for k in range(0, size, 2):
        real = (values[2 * k] << pad >> pad) >> 3
        imag = (values[2 * k + 1] << pad >> pad) >> 3
        values[k] = (real * real + imag * imag + 4096) >> 13
        real = (values[2 * k + 2] << pad >> pad) >> 3
        imag = (values[2 * k + 3] << pad >> pad) >> 3
        values[k + 1] = (real * real + imag * imag + 4096) >> 13
    for k in range(0, size, 2):
        at = size + int(tables[size + 1 + k])
        values[at] = values[k]
        values[at + 1] = values[k + 1]
    return 0


@micropython.viper
def lowest_lag(values: ptr32, size: int, cosines: ptr16, count: int) -> int:
    """From the FFT of the paired powers, the lag below `count` whose covariance is lowest.

    Values k and S / 2 - k untangle, in place, into bins k and S / 2 - k of the real transform, and each bin holds two
    lags. Bin S / 2 takes the two words after the FFT.
    The powers sum to less than 2^16, so twice a bin, times a Q14 cosine, is below 2^31.
    """
    pad = int(PAD)
    lowest = 0x3FFFFFFF
    lag = 1
    for k in range(0, (size >> 1) + 1, 2):  # in words
        mirror = (size - k) & (size - 1)
        odd_real = (values[k + 1] + values[mirror + 1]) << pad >> pad
        odd_imag = (values[mirror] - values[k]) << pad >> pad
        cos = int(cosines[2 * k])
        sin = int(cosines[size - 2 * k])
        turned = (odd_real * cos + odd_imag * sin) >> 14
        even = (values[k] + values[mirror]) << pad >> pad
        values[size - k] = even - turned
        values[k] = even + turned
        turned = (odd_imag * cos - odd_real * sin) >> 14
        even = (values[k + 1] - values[mirror + 1]) << pad >> pad
        values[size - k + 1] = turned - even
        values[k + 1] = even + turned
    for k in range((size >> 1) + 1):
        real = values[2 * k] << pad >> pad
        imag = values[2 * k + 1] << pad >> pad
        if (real if real < 0 else 0) - (imag if imag > 0 else 0 - imag) > lowest >> 14:
            continue  # no angle in the first quadrant could make this bin the lowest
        cos = int(cosines[k])
        sin = int(cosines[size - k])
        covariance = real * cos + imag * sin
        if covariance < lowest and k < count:
            lowest = covariance
            lag = k
        covariance = real * sin - imag * cos
        if covariance < lowest and size - k < count:
            lowest = covariance
            lag = size - k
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
        self._work = work
        self._values = address(work)
        self._second_half = address(view[size:])
        self._twiddles = address(view[2 * size :])
        self._deviations = address(view[3 * size :])
        self._covariance = Autocovariance(count, view[3 * size :])
        # A quarter wave of S + 1 cosines in Q14, then the word at which each of S values goes in bit-reversed order.
        self._table_array = tables = zeros("h", 2 * size + 1)
        self._tables = address(tables)
        fill_wave(tables, 1, size + 1, 4 * size, 0)
        for n in range(1, size):
            tables[size + 1 + n] = (tables[size + 1 + (n >> 1)] >> 2 << 1) + (n & 1) * size
        self._count = count
        self._size = size
        self._norm_q13 = isqrt(_SIZE_TIMES_ENERGY // size) << 16

    def root(self, samples: ptr32, known_spread: int = 0) -> int:
        """sqrt(count * (largest - smallest covariance)), in the samples' unit. Its square needs 53 bits.

        The legal range is that of `amplitude.spread`, whose result a caller may give if it has it.
        """
        shift = self._covariance.load(samples, known_spread)
        energy = lag_sum(self._deviations, self._count, 0)
        if not energy:
            return 0
        gain_q13 = self._norm_q13 // isqrt(energy)
        root = isqrt(energy - self._lowest(gain_q13))
        return (root + (1 << shift >> 1)) >> shift if shift > 0 else root << -shift

    def _lowest(self, gain_q13: int) -> int:
        # Neither method has room for another local: MicroPython takes a frame of over 11 words from the heap.
        size = self._size
        twist(self._deviations, self._count, gain_q13, self._tables, size, self._values)
        if size <= _LARGEST_IN_ONE_CALL:
            transform(self._values, 2 * size, self._twiddles, size)
        else:
            transform(self._values, size, self._twiddles, size)
            run_scheduler()
            transform(self._second_half, size, self._twiddles, size)
            join_halves(self._values, size, self._twiddles)
        square(self._values, size, self._tables)
        if size >= _LARGEST_IN_ONE_CALL:
            run_scheduler()
        transform(self._second_half, size, self._twiddles, size)
        lag = lowest_lag(self._second_half, size, self._tables, self._count)
        return lag_sum(self._deviations, self._count, lag)
