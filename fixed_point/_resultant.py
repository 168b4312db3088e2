"""The resultant of an accelerometer's three axes, sample by sample."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def resultant(x: ptr32, y: ptr32, z: ptr32, count: int) -> int:
    """Replace each x by sqrt(x^2 + y^2 + z^2), rounded to the nearest count.

    Needs count >= 1 and 16-bit samples. The sum can reach 3 * 2^30, so its two lowest bits are kept apart.
    """
    pad = int(PAD)
    for i in range(count):
        a = x[i] << pad >> pad
        b = y[i] << pad >> pad
        c = z[i] << pad >> pad
        rest = ((a * a) >> 2) + ((b * b) >> 2) + ((c * c) >> 2)
        root = 0
        bit = 1 << 28
        while bit:
            if rest >= root + bit:
                rest -= root + bit
                root = (root >> 1) + bit
            else:
                root >>= 1
            bit >>= 2
        rest = (rest << 2) + (a & 1) + (b & 1) + (c & 1)
        root <<= 1
        if rest > root + root:
            rest -= root + root + 1
            root += 1
        if rest > root:
            root += 1
        x[i] = root
    return 0
