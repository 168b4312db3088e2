"""What tells tremor from voluntary movement in a `LowSpectrum` of 2.56 s. No feature changes when the axes are turned.

A bin is 0.39 Hz. All features are in Q8, and all but the frequency and the steps of frequency and shape are base-2
logarithms. docs/features/tremor-daily.md defines them.
"""

from fixed_point._low_spectrum import LowSpectrum
from fixed_point._runtime import PAD, const, micropython, ptr32, words

# A kernel sees only its own module's constants. These are those of `_low_spectrum` and `_trees`.
_VECTOR = const(6)
_UNDEFINED = const(-0x3FFFFFFF)

# Bins.
_LAST_SLOW = const(3)  # 1.2 Hz
BAND_FIRST = const(8)  # 3.1 Hz
_PEAK_FIRST = const(9)  # 3.5 Hz
TOP = const(23)  # 9.0 Hz

# The features. The first eight are powers beside the peak's.
_SLOW = const(0)
_MIDDLE = const(1)
_BAND = const(2)
_SKIRT = const(3)
_REMAINDER = const(4)
_SUBHARMONIC = const(5)
_BELOW = const(6)
_TROUGH = const(7)
_PEAK_LEVEL = const(8)
_SLOW_LEVEL = const(9)
_ROUNDNESS = const(10)
_SPREAD = const(11)
_FREQUENCY = const(12)
_TURN = const(13)  # this and the rest compare two windows
_FREQUENCY_STEP = const(14)
_LEVEL_STEP = const(15)
_SHAPE_STEP = const(16)
_MEANS = const(17)  # the running mean of each follows
FEATURES = const(34)

_MEMORY = const(6)  # windows
_LEAST_RATIO = const(-3072)  # 2^-12, near which the spectrum's rounding shows
_LARGEST_STEP = const(512)


@micropython.viper
def band_power(powers: ptr32, first: int, last: int) -> int:
    total = 0
    for k in range(first, last + 1):
        total += powers[k]
    return total


@micropython.viper
def centroid_q8(powers: ptr32, peak: int, last: int) -> int:
    """The mean bin, by power, of the peak's two neighbours on each side, as far as `last`. For a sine it is exact."""
    total = 0
    moment = 0
    for k in range(peak - 2, peak + 3):
        if k <= last:
            total += powers[k]
            moment += (k - peak) * powers[k]
    while total >> 20:
        total >>= 1
        moment >>= 1
    return (peak << 8) + (((moment << 8) + (total >> 1)) // total if total else 0)


@micropython.viper
def peak_bin(powers: ptr32) -> int:
    peak = _PEAK_FIRST
    for k in range(_PEAK_FIRST + 1, TOP + 1):
        if powers[k] > powers[peak]:
            peak = k
    return peak


@micropython.viper
def fundamental_bin(powers: ptr32, peak: int) -> int:
    """The peak; or else, if that is a second harmonic, the tremor's bin near half its frequency.

    That bin must have over a quarter of the peak's power.
    """
    best = peak
    most = powers[peak] >> 2
    for k in range((peak - 1) >> 1, (peak >> 1) + 2):
        if k >= _PEAK_FIRST and powers[k] > most:
            best = k
            most = powers[k]
    return best


@micropython.viper
def sum_bands(powers: ptr32, peak: int, frequency_q8: int, features: ptr32) -> int:
    """Fill the features up to _SLOW_LEVEL with sums of powers, which are below 2^30. Returns 0."""
    for i in range(_SLOW_LEVEL):
        features[i] = 0
    features[_TROUGH] = 0x3FFFFFFF
    for k in range(1, TOP + 1):
        power = powers[k]
        features[_SLOW if k <= _LAST_SLOW else _MIDDLE if k < BAND_FIRST else _BAND] += power
        away = k - peak if k > peak else peak - k
        if away <= 1:
            features[_PEAK_LEVEL] += power
        if away <= 3:
            features[_SKIRT] += power
        off_q8 = (k << 8) - (frequency_q8 << 1)
        if k > _LAST_SLOW and away > 2 and (off_q8 < -512 or off_q8 > 512):
            features[_REMAINDER] += power
        off_q8 = (k << 9) - frequency_q8
        if off_q8 >= -512 and off_q8 <= 512:
            features[_SUBHARMONIC] += power
        if k >= _LAST_SLOW and k < peak - 1 and power > features[_BELOW]:
            features[_BELOW] = power
        if k > _LAST_SLOW + 3:
            power += powers[k - 1] + powers[k - 2] + powers[k - 3]
            if power < features[_TROUGH]:
                features[_TROUGH] = power
    features[_SLOW_LEVEL] = features[_SLOW]
    return 0


@micropython.viper
def misalignment_q12(first: ptr32, at: int, second: ptr32, other: int, sign: int, work: ptr32) -> int:
    """|a x b|^2 / (|a|^2 |b|^2), at least 2^-10, for the complex vectors at first[at] and second[other].

    With a sign of -1, b is conjugated. It is 1 if either is 0. Each is scaled to parts within +-2^7 in the 12 words of
    `work`, so that a sixteenth of the numerator, which cannot exceed the denominator, is below 2^30.
    """
    pad = int(PAD)
    for i in range(_VECTOR):
        work[i] = first[at + i] << pad >> pad
        work[_VECTOR + i] = (second[other + i] << pad >> pad) * (sign if i & 1 else 1)
    lengths = 1
    for start in range(0, 2 * _VECTOR, _VECTOR):
        bits = 0
        for i in range(start, start + _VECTOR):
            part = work[i] << pad >> pad
            bits |= (part if part > 0 else 0 - part) << 7
        if not bits:
            return 4096
        shift = 0
        while bits >> shift >= 128:
            shift += 1
        bits = 0
        for i in range(start, start + _VECTOR):
            part = (((work[i] << pad >> pad) << 7) + (1 << (shift - 1))) >> shift
            work[i] = part
            bits += part * part
        lengths *= bits >> 2
    total = 0
    for i in range(0, _VECTOR, 2):
        j = i + 2 if i < 4 else 0
        real = work[i] * work[_VECTOR + j] - work[i + 1] * work[_VECTOR + j + 1]
        real -= work[j] * work[_VECTOR + i] - work[j + 1] * work[_VECTOR + i + 1]
        imag = work[i] * work[_VECTOR + j + 1] + work[i + 1] * work[_VECTOR + j]
        imag -= work[j] * work[_VECTOR + i + 1] + work[j + 1] * work[_VECTOR + i]
        real = ((real << pad >> pad) + 2) >> 2
        imag = ((imag << pad >> pad) + 2) >> 2
        total += real * real + imag * imag
    total //= lengths >> 12
    return total if total > 4 else 4


@micropython.viper
def shape_step_q8(powers: ptr32, shares_q12: ptr32) -> int:
    """The share of the power above the slow bins that has moved since `shares_q12`, which it brings up to date."""
    total = 1
    for k in range(_LAST_SLOW + 1, TOP + 1):
        total += powers[k]
    shift = 0
    while total << shift < 0x10000000:
        shift += 1
    total = (total << shift) >> 12
    moved = 0
    for k in range(_LAST_SLOW + 1, TOP + 1):
        share = ((powers[k] << shift) + (total >> 1)) // total
        if share > shares_q12[k]:
            moved += share - shares_q12[k]
        shares_q12[k] = share
    return (moved + 8) >> 4


@micropython.viper
def take_logarithms(values: ptr32, first: int, last: int) -> int:
    """Replace values from 0 to 2^30 by log2 in Q8, rounded, where 0 counts as 1. Returns the last."""
    log_q9 = 0
    for i in range(first, last + 1):
        value = values[i] if values[i] else 1
        log_q9 = 14
        while value >= 32768:
            value >>= 1
            log_q9 += 1
        while value < 16384:
            value <<= 1
            log_q9 -= 1
        for _ in range(9):  # squaring doubles the logarithm, which brings its next bit out
            value = (value * value) >> 14
            log_q9 <<= 1
            if value >= 32768:
                value >>= 1
                log_q9 += 1
        values[i] = (log_q9 + 1) >> 1
    return (log_q9 + 1) >> 1


@micropython.viper
def relate(features: ptr32, level_q8: int, earlier: ptr32, run: int) -> int:
    """Make ratios, levels and steps of the logarithms, and update the means. This is window `run` of a run, from 1.

    `level_q8` is the logarithm of a power of 1. `earlier` keeps the last frequency and level. Returns 0.
    """
    pad = int(PAD)
    for i in range(_PEAK_LEVEL):
        value = features[i] - features[_PEAK_LEVEL]
        features[i] = value if value > _LEAST_RATIO else _LEAST_RATIO
    features[_PEAK_LEVEL] += level_q8
    features[_SLOW_LEVEL] += level_q8
    features[_ROUNDNESS] -= 12 << 8
    features[_SPREAD] -= 12 << 8
    features[_TURN] -= 12 << 8
    for i in range(2):
        value = features[_PEAK_LEVEL if i else _FREQUENCY] << pad >> pad
        step = value - (earlier[i] << pad >> pad)
        if step < 0:
            step = 0 - step
        features[_FREQUENCY_STEP + i] = step if step < _LARGEST_STEP else _LARGEST_STEP
        earlier[i] = value
    for i in range(_MEANS):
        count = run if i < _TURN else run - 1
        if count > _MEMORY:
            count = _MEMORY
        if count:
            value = features[_MEANS + i] << pad >> pad if count > 1 else 0
            features[_MEANS + i] = value + ((features[i] << pad >> pad) - value + (count >> 1)) // count
        else:
            features[i] = _UNDEFINED
            features[_MEANS + i] = _UNDEFINED
    return 0


class TremorFeatures:
    """`level_q8` is log2 of the mean square, in g^2, that a power of 1 stands for when the spectrum has no shift."""

    def __init__(self, spectrum: LowSpectrum, level_q8: int) -> None:
        self.values = words(FEATURES)
        self.peak = 0
        self._spectrum = spectrum
        self._level_q8 = level_q8
        self._run = 0
        self._earlier = words(2)
        self._shares_q12 = words(TOP + 1)
        self._work = words(2 * _VECTOR)

    def forget(self) -> None:
        """The next window starts a run, so what compares it with the one before is undefined."""
        self._run = 0

    def update(self) -> None:
        """Fill `values` for the spectrum's present window."""
        values = self.values
        powers = self._spectrum.powers
        self._run = min(self._run, _MEMORY) + 1
        self.peak = peak_bin(powers)
        values[_FREQUENCY] = centroid_q8(powers, self.peak, TOP)
        sum_bands(powers, self.peak, values[_FREQUENCY], values)
        values[_SHAPE_STEP] = shape_step_q8(powers, self._shares_q12)
        self._orbit(self._spectrum.vectors, self.peak * _VECTOR)
        take_logarithms(values, 0, _SPREAD)
        take_logarithms(values, _TURN, _TURN)
        relate(values, self._level_q8 + (self._spectrum.shift << 9), self._earlier, self._run)

    def _orbit(self, vectors: ptr32, at: int) -> None:
        above = min(at + _VECTOR, TOP * _VECTOR)
        self.values[_ROUNDNESS] = misalignment_q12(vectors, at, vectors, at, -1, self._work)
        self.values[_SPREAD] = misalignment_q12(vectors, at - _VECTOR, vectors, above, 1, self._work)
        self.values[_TURN] = misalignment_q12(vectors, at, self._spectrum.earlier, at, 1, self._work)
