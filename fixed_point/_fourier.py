"""The discrete Fourier transform of a real signal of any length, as a mixed-radix FFT.

A stage makes `groups` transforms of length * radix points from groups * radix transforms of `length`. Transforms lie
interleaved in `work`, bin by bin, as real and imaginary words. Only the lower half of each is kept, since the rest is
its mirror image. `twiddles` holds signed cos and sin of 2 pi k / count, in Q14.

Each product is made from the two halves of a word, so the transform keeps about 28 bits and needs no scaling between
stages. It needs a signal whose magnitudes sum to at most 2^28, but for rounding; no partial sum can exceed that. The
low halves are below 2^16 and two Q14 factors sum to less than 2^14.7, so their two products sum to less than 2^31.
"""

from array import array

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32, zeros
from fixed_point._twiddles import fill_wave

# A stage's parameter block.
_SOURCE = const(0)
_TARGET = const(1)
_GROUPS = const(2)
_RADIX = const(3)
_LENGTH = const(4)
_LAST_BIN = const(5)  # that is wanted
_COUNT = const(6)

_TERMS_A_CALL = const(4000)  # so that a large prime factor does not keep a soft timer waiting
_SIN_72_Q14 = const(15582)
_SIN_144_Q14 = const(9630)
_ROOT_5_BY_4_Q14 = const(9159)  # (cos 72 - cos 144) / 2; their mean is -1/4


class Fourier:
    """Bins up to `last_bin` of `count` complex values with no imaginary part, which start at work[0].

    `work` has 4 * count words, and the bins start at work[`first`]. The time taken goes as count times the sum of
    its prime factors, of which 5 is the cheapest.
    """

    def __init__(self, count: int, last_bin: int) -> None:
        self._twiddles = zeros("h", 2 * count)
        for is_sine in range(2):
            fill_wave(self._twiddles, 2, count, count, is_sine)
        self._stages = []
        source, length = 0, 1
        while length < count:
            # The largest prime factor goes first, which leaves the fewest sums for the bins not wanted.
            radix, factor = count // length, 2
            while factor < radix:
                if radix % factor:
                    factor += 1
                else:
                    radix //= factor
            if radix == 2 and count // length > 2:
                radix = 4
            target = 2 * count - source
            last = min(length * radix // 2, last_bin)
            self._stages.append(array("i", (source, target, count // (length * radix), radix, length, last, count)))
            source, length = target, length * radix
        self.first = source

    def run(self, work: ptr32) -> None:
        for stage in self._stages:
            if stage[_RADIX] == 5:
                combine_five(work, self._twiddles, stage)
                continue
            done = 0
            while done <= stage[_LAST_BIN]:
                done = combine(work, self._twiddles, stage, done)


@micropython.viper
def combine(work: ptr32, twiddles: ptr16, stage: ptr32, k: int) -> int:
    """Part of a stage of any radix, from bin `k`, with each bin summed on its own. Returns the next bin to do."""
    pad = int(PAD)
    groups = stage[_GROUPS]
    radix = stage[_RADIX]
    length = stage[_LENGTH]
    turn = stage[_COUNT] << 1
    target = stage[_TARGET] + ((k * groups) << 1)
    wrapped = k % length
    terms = 0
    while k <= stage[_LAST_BIN] and terms < _TERMS_A_CALL:
        source_bin = wrapped
        step = (k * groups) << 1
        sign = 1
        if wrapped + wrapped > length:  # conjugate the twiddles and the sum, instead of each input
            source_bin = length - wrapped
            step = turn - step
            sign = -1
        for group in range(groups):
            at = stage[_SOURCE] + ((source_bin * groups * radix + group) << 1)
            real = work[at] << pad >> pad
            imag = work[at + 1] << pad >> pad
            angle = 0
            for _ in range(radix - 1):
                at += groups << 1
                angle += step
                if angle >= turn:
                    angle -= turn
                cos = ((int(twiddles[angle]) & 0xFFFF) ^ 0x8000) - 0x8000
                sin = ((int(twiddles[angle + 1]) & 0xFFFF) ^ 0x8000) - 0x8000
                a = work[at] << pad >> pad
                b = work[at + 1] << pad >> pad
                real += (((a & 0xFFFF) * cos + (b & 0xFFFF) * sin) >> 14) + (((a >> 16) * cos + (b >> 16) * sin) << 2)
                imag += (((b & 0xFFFF) * cos - (a & 0xFFFF) * sin) >> 14) + (((b >> 16) * cos - (a >> 16) * sin) << 2)
            work[target] = real
            work[target + 1] = imag * sign
            target += 2
        terms += groups * radix
        k += 1
        wrapped += 1
        if wrapped == length:
            wrapped = 0
    return k


@micropython.viper
def combine_five(work: ptr32, twiddles: ptr16, stage: ptr32) -> int:
    """A whole stage of radix 5, in butterflies that give five bins each. The source is overwritten."""
    pad = int(PAD)
    width = stage[_GROUPS] << 1  # words from one input of a butterfly to the next
    length = stage[_LENGTH]
    span = length * width  # and from one output to the next
    last = length >> 1 if length >> 1 < stage[_LAST_BIN] else stage[_LAST_BIN]
    for k in range(last + 1):
        first = stage[_SOURCE] + 5 * k * width
        at = first + width
        angle = 0
        while k and at < first + 5 * width:
            angle += k * width
            cos = ((int(twiddles[angle]) & 0xFFFF) ^ 0x8000) - 0x8000
            sin = ((int(twiddles[angle + 1]) & 0xFFFF) ^ 0x8000) - 0x8000
            end = at + width
            while at < end:
                a = work[at] << pad >> pad
                b = work[at + 1] << pad >> pad
                work[at] = (((a & 0xFFFF) * cos + (b & 0xFFFF) * sin) >> 14) + (
                    ((a >> 16) * cos + (b >> 16) * sin) << 2
                )
                work[at + 1] = (((b & 0xFFFF) * cos - (a & 0xFFFF) * sin) >> 14) + (
                    ((b >> 16) * cos - (a >> 16) * sin) << 2
                )
                at += 2

        # Real and imaginary parts take turns: each has cosine terms of its own, and sine terms of the other's.
        # Bin 0 of a real signal is real, so half of those terms vanish there.
        up = stage[_TARGET] + k * width - first
        down = stage[_TARGET] + span - k * width - first
        sign = 1
        for at in range(first, first + width):
            total = 0
            near = 0
            far = 0
            if k or sign > 0:
                a = (work[at + width] + work[at + 4 * width]) << pad >> pad
                b = (work[at + 2 * width] + work[at + 3 * width]) << pad >> pad
                total = work[at] << pad >> pad
                far = total - ((a + b) >> 2)
                total += a + b
                a -= b
                a = (((a & 0xFFFF) * _ROOT_5_BY_4_Q14) >> 14) + (((a >> 16) * _ROOT_5_BY_4_Q14) << 2)
                near = far + a
                far -= a
            work[at + up] = total
            near_sine = 0
            far_sine = 0
            if k or sign < 0:
                a = (work[at + sign + width] - work[at + sign + 4 * width]) << pad >> pad
                b = (work[at + sign + 2 * width] - work[at + sign + 3 * width]) << pad >> pad
                near_sine = ((a & 0xFFFF) * _SIN_72_Q14 + (b & 0xFFFF) * _SIN_144_Q14) >> 14
                far_sine = ((a & 0xFFFF) * _SIN_144_Q14 - (b & 0xFFFF) * _SIN_72_Q14) >> 14
                near_sine += ((a >> 16) * _SIN_72_Q14 + (b >> 16) * _SIN_144_Q14) << 2
                far_sine += ((a >> 16) * _SIN_144_Q14 - (b >> 16) * _SIN_72_Q14) << 2
            work[at + up + span] = near + sign * near_sine
            work[at + up + 2 * span] = far + sign * far_sine
            if k:  # the two highest bins are kept as their mirror images
                work[at + down] = sign * near - near_sine
                work[at + down + span] = sign * far - far_sine
            sign = 0 - sign
    return 0
