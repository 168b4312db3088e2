"""Taking the mean off a run of samples, and scaling what is left by a power of two."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def total(samples: ptr32, count: int) -> int:
    """The sum. Needs count >= 1, a sum of magnitudes below 2^31 and a result within +-2^30."""
    pad = int(PAD)
    result = 0
    for i in range(count):
        result += samples[i] << pad >> pad
    return result


@micropython.viper
def rescale(samples: ptr32, work: ptr32, shape: ptr32) -> int:
    """Store (((sample - mean) << up) - fraction) >> down in every `stride`th word from `first`.

    `shape` is count (1 or more), first, stride, mean, up, fraction and down. A zero is written after
    each value, so a stride of 2 makes complex numbers. The caller keeps the shifted value below 2^30.
    """
    pad = int(PAD)
    at = shape[1]
    stride = shape[2]
    mean = shape[3] << pad >> pad
    up = shape[4]
    fraction = shape[5] << pad >> pad
    down = shape[6]
    for i in range(shape[0]):
        work[at] = ((((samples[i] << pad >> pad) - mean) << up) - fraction) >> down
        work[at + 1] = 0
        at += stride
    return 0
