"""The first bins of the Hann-tapered spectrum of three axes, on one scale.

A spectrum holds a vector for each bin: the cosine and the sine sum of x, then of y and of z. Sample n lies at time
n + 1/2, so that the window and its taper, sin^2(pi (n + 1/2) / count), are symmetric.
"""

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32, words, zeros
from fixed_point._twiddles import fill_wave

LAST_BIN = const(25)
VECTOR = const(6)  # words in a bin
_PART_LIMIT = const(2048)


@micropython.viper
def fold(samples: ptr32, count: int, folded: ptr32) -> int:
    """Fold the window twice, which leaves its transform a quarter of the products. Returns the shift.

    `folded` gets pairs that go with a cosine and a sine: for the even bins in its first half, and for the odd in its
    second. They are shifted right until their magnitudes sum to about 2^16 at most. Needs 16-bit samples, and a count
    from 56 to 2560 that 4 divides.
    """
    pad = int(PAD)
    half = count >> 1
    total = 0
    for i in range(count):
        total += samples[i] << pad >> pad
    total //= count >> 2
    size = 0
    for i in range(count >> 2):
        a = (samples[i] + samples[count - 1 - i]) << pad >> pad
        b = (samples[half + i] + samples[half - 1 - i]) << pad >> pad
        even = a + b - total
        odd = a - b
        folded[i << 1] = even
        folded[half + (i << 1)] = odd
        size += (even ^ (even >> 31)) + (odd ^ (odd >> 31))
        a = (samples[i] - samples[count - 1 - i]) << pad >> pad
        b = (samples[half + i] - samples[half - 1 - i]) << pad >> pad
        even = a + b
        odd = a - b
        folded[(i << 1) + 1] = even
        folded[half + (i << 1) + 1] = odd
        size += (even ^ (even >> 31)) + (odd ^ (odd >> 31))
    shift = 0
    while size >> shift >= 65536:
        shift += 1
    if shift:
        for i in range(count):
            folded[i] = ((folded[i] << pad >> pad) + (1 << (shift - 1))) >> shift
    return shift


@micropython.viper
def low_bins(folded: ptr32, count: int, shift: int, twiddles: ptr16, spectrum: ptr32, axis: int) -> int:
    """Untapered bins 1 to LAST_BIN + 1 of one axis, in counts, from the result of `fold`. Returns 0.

    `twiddles` holds cos and sin of pi m / count in Q14, for m below 2 count. So no sum of products reaches 2^31.
    """
    pad = int(PAD)
    for k in range(1, LAST_BIN + 2):
        i = count >> 1 if k & 1 else 0
        end = i + (count >> 1)
        angle = k << 1
        a = 8192 >> shift
        b = a
        while i < end:
            a += (folded[i] << pad >> pad) * (((int(twiddles[angle]) & 0xFFFF) ^ 0x8000) - 0x8000)
            b += (folded[i + 1] << pad >> pad) * (((int(twiddles[angle + 1]) & 0xFFFF) ^ 0x8000) - 0x8000)
            i += 2
            angle += k << 2
            if angle >= count << 2:
                angle -= count << 2
        spectrum[k * VECTOR + (axis << 1)] = a >> (14 - shift)
        spectrum[k * VECTOR + (axis << 1) + 1] = b >> (14 - shift)
    return 0


@micropython.viper
def taper(untapered: ptr32, vectors: ptr32, powers: ptr32) -> int:
    """Fill bins 1 to LAST_BIN with (2 X[k] - X[k - 1] - X[k + 1]) >> shift, and their powers. Returns the shift.

    That is four times the tapered spectrum. Bin 0 of `untapered` stays 0, which removes the mean. A bin is below
    2^15 count, so these are below 2^29. The shift brings them within +-2^11, so all powers sum to less than 2^30.
    """
    pad = int(PAD)
    bits = 0
    for i in range(VECTOR, VECTOR * (LAST_BIN + 1)):
        part = ((untapered[i] << 1) - untapered[i - VECTOR] - untapered[i + VECTOR]) << pad >> pad
        vectors[i] = part
        bits |= part ^ (part >> 31)
    shift = 0
    while bits >> shift >= _PART_LIMIT:
        shift += 1
    half = (1 << shift) >> 1
    for k in range(1, LAST_BIN + 1):
        power = 0
        for i in range(k * VECTOR, (k + 1) * VECTOR):
            part = ((vectors[i] << pad >> pad) + half) >> shift
            vectors[i] = part
            power += part * part
        powers[k] = power
    return shift


class LowSpectrum:
    """After `add` for each axis and `finish`, a band's mean square in counts is its powers * 4^shift / (3 count^2).

    `earlier` holds the vectors of the window before, on that window's scale.
    """

    def __init__(self, count: int) -> None:
        self.vectors = words(VECTOR * (LAST_BIN + 1))
        self.earlier = words(VECTOR * (LAST_BIN + 1))
        self.powers = words(LAST_BIN + 1)
        self.shift = 0
        self._count = count
        self._folded = words(count)
        self._untapered = words(VECTOR * (LAST_BIN + 2))
        self._twiddles = zeros("h", 4 * count)
        for is_sine in range(2):
            fill_wave(self._twiddles, 2, 2 * count, 2 * count, is_sine)

    def add(self, axis: int, samples: ptr32) -> None:
        shift = fold(samples, self._count, self._folded)
        low_bins(self._folded, self._count, shift, self._twiddles, self._untapered, axis)

    def finish(self) -> None:
        self.vectors, self.earlier = self.earlier, self.vectors
        self.shift = taper(self._untapered, self.vectors, self.powers)
