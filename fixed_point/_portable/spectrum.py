"""The spectrum of a real signal, as a complex transform of half its length.

`twiddles` holds cos and sin of 2 pi k / size in Q14, for k below size / 2.

`centre` scales the input so that the sum of its magnitudes is at most 61,440 + count / 2. No partial
sum of a transform can exceed that, so no stage needs scaling and no product reaches 2^31. Rounding to that
scale moves a sample by at most count / 61,440 of the mean magnitude.
"""

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

# The parameter block. `fixed_point.spectrum` and the assembly have the same slots.
_COUNT = const(0)
_SIZE = const(1)  # with the padding; a power of two
_LAST_BIN = const(2)
_SHIFT = const(3)  # from `centre` to `strongest_bin`,
_AMPLITUDE_Q4 = const(3)  # which leaves its result in the same slot


@micropython.viper
def centre(samples: ptr32, work: ptr32, slots: ptr16, parameters: ptr32) -> int:
    """Store (count * sample - sum) >> shift, then the padding, at `slots`. Returns the shift.

    Needs 1 <= count <= 512 and samples that span less than 2^16, within +-2^16.
    """
    pad = int(PAD)
    count = parameters[_COUNT]
    total = 0
    for i in range(count):
        total += samples[i] << pad >> pad
    eighths = count
    for i in range(count):
        deviation = (samples[i] << pad >> pad) * count - total
        if deviation < 0:
            deviation = 0 - deviation
        eighths += deviation >> 3
    shift = 0
    while eighths >> shift >= 7680:
        shift += 1
    offset = total - ((1 << shift) >> 1)
    for i in range(count):
        work[int(slots[i])] = ((samples[i] << pad >> pad) * count - offset) >> shift
    i = count
    while i < parameters[_SIZE]:
        work[int(slots[i])] = 0
        i += 1
    parameters[_SHIFT] = shift
    return shift


@micropython.viper
def transform(work: ptr32, size: int, twiddles: ptr32, turn: int) -> int:
    """Radix-2 FFT of size / 2 complex values that are already in bit-reversed order.

    `twiddles` holds cos and sin of 2 pi k / turn, for k below turn / 2. Needs powers of two, with size >= 16 and
    turn >= size / 2, and that the transforms of the even and of the odd values stay below 2^17 in magnitude.
    """
    pad = int(PAD)
    half = 2  # words between the two values of a butterfly
    step = turn
    while half < size:
        first = 0
        angle = 0
        while first < half:
            cos = twiddles[angle] << pad >> pad
            sin = twiddles[angle + 1]
            a = first
            while a < size:
                b = a + half
                real = work[b] << pad >> pad
                imag = work[b + 1] << pad >> pad
                turned = (real * cos + imag * sin + 8192) >> 14
                imag = (imag * cos - real * sin + 8192) >> 14
                real = work[a] << pad >> pad
                work[a] = real + turned
                work[b] = real - turned
                real = work[a + 1] << pad >> pad
                work[a + 1] = real + imag
                work[b + 1] = real - imag
                a = b + half
            first += 2
            angle += step
        half <<= 1
        step >>= 1
    return 0


@micropython.viper
def strongest_bin(work: ptr32, twiddles: ptr32, gains: ptr16, parameters: ptr32) -> int:
    """The first bin above DC with the largest magnitude times `gains[bin]` (Q14, at most 1), or 0.

    Untangles only the bins asked for, and compares (weighted magnitude / 2)^2, which is below 2^30.
    Leaves the peak's amplitude, 2|X| / count in 1/16 of a sample's unit, in the parameter block.
    """
    pad = int(PAD)
    size = parameters[_SIZE]
    best = 0
    best_power = 0
    k = 1
    while k <= parameters[_LAST_BIN]:
        a = k << 1
        a_real = work[a] << pad >> pad
        a_imag = work[a + 1] << pad >> pad
        b_real = work[size - a] << pad >> pad
        b_imag = work[size - a + 1] << pad >> pad
        cos = twiddles[a] << pad >> pad
        sin = twiddles[a + 1]
        gain = int(gains[k])
        real = a_real + b_real + (((a_imag + b_imag) * cos + (b_real - a_real) * sin) >> 14)
        imag = a_imag - b_imag + (((b_real - a_real) * cos - (a_imag + b_imag) * sin) >> 14)
        real = (real * gain + 32768) >> 16
        imag = (imag * gain + 32768) >> 16
        power = real * real + imag * imag
        if power > best_power:
            best_power = power
            best = k
        k += 1

    root = 0
    bit = 1 << 28
    while bit:
        if best_power >= root + bit:
            best_power -= root + bit
            root += bit << 1
        root >>= 1
        bit >>= 2
    # One count undoes the factor that `centre` put in. The amplitude times count is below 2^30.
    scaled = (root << 14) // parameters[_COUNT]
    if parameters[_SHIFT] > 8:
        scaled <<= parameters[_SHIFT] - 8
    else:
        scaled >>= 8 - parameters[_SHIFT]
    parameters[_AMPLITUDE_Q4] = scaled // parameters[_COUNT]
    return best
