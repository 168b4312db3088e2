"""The discrete Fourier transform of a real signal of any length, and the power in a band of its bins.

Values are whole words and twiddles are Q14. Each product is made from the two halves of the word, so
the transform keeps about 28 bits and needs no scaling between stages.
"""

from fixed_point._runtime import PAD, micropython, ptr16, ptr32


@micropython.viper
def combine(work: ptr32, twiddles: ptr16, stage: ptr32) -> int:
    """Make `groups` transforms of length * radix points from groups * radix transforms of `length`.

    `stage` is source, target, groups, radix (2 or more), length, the bins wanted, and the whole count.
    Transforms lie interleaved in `work`, bin by bin, as real and imaginary words. Only the lower half of
    each is kept, since the rest is its mirror image. `twiddles` holds signed cos and sin of 2 pi k / count.

    Needs a signal whose magnitudes sum to less than 2^29; no partial sum can exceed that. The low halves
    are below 2^16 and |cos| + |sin| is below 2^14.6, so their two products sum to less than 2^31.
    """
    pad = int(PAD)
    target = stage[1]
    groups = stage[2]
    radix = stage[3]
    length = stage[4]
    turn = stage[6] << 1
    wrapped = 0  # k modulo length
    for k in range(stage[5]):
        row = wrapped
        step = (k * groups) << 1
        sign = 1
        if wrapped + wrapped > length:  # conjugate the twiddles and the sum, instead of each input
            row = length - wrapped
            step = turn - step
            sign = -1
        for group in range(groups):
            at = stage[0] + ((row * groups * radix + group) << 1)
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
        wrapped += 1
        if wrapped == length:
            wrapped = 0
    return 0


@micropython.viper
def square_bins(work: ptr32, first: int, count: int, result: ptr32) -> int:
    """Replace `count` (1 or more) complex values from work[first] by (power / 4^shift, 0). Returns the shift.

    The shift is the least that brings every part within +-2^14, so a power is at most 2^29.
    `result` gets the position of the first largest power, and that power.
    """
    pad = int(PAD)
    bits = 0
    for i in range(count << 1):
        part = work[first + i] << pad >> pad
        bits |= part ^ (part >> 31)
    shift = 0
    while bits >> shift >= 16384:
        shift += 1
    half = (1 << shift) >> 1
    best = 0
    best_power = 0
    for i in range(count):
        at = first + (i << 1)
        real = ((work[at] << pad >> pad) + half) >> shift
        imag = ((work[at + 1] << pad >> pad) + half) >> shift
        power = real * real + imag * imag
        work[at] = power
        work[at + 1] = 0
        if power > best_power:
            best_power = power
            best = i
    result[0] = best
    result[1] = best_power
    return shift


@micropython.viper
def accumulate(work: ptr32, first: int, count: int) -> int:
    """Replace `count` (1 or more) pairs from work[first] by their running sums.

    A pair (low, high) stands for low + high * 2^29, with low at most 2^29. Needs a total below 2^59.
    """
    low = 0
    high = 0
    for i in range(count):
        at = first + (i << 1)
        low += work[at]
        high += work[at + 1] + (low >> 29)
        low &= 0x1FFFFFFF
        work[at] = low
        work[at + 1] = high
    return 0
