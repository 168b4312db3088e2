"""How large a run of samples is: its range and its spread about the mean."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def peak_to_peak(samples: ptr32, count: int) -> int:
    """The largest sample minus the smallest.

    Parameters
    ----------
    samples : array("i")
        Needs |sample| < 2^29, so that the difference is a small integer on every board.
    count : int
        How many samples to use, 1 or more.

    Returns
    -------
    int
        The range, exactly, in the samples' own unit.

    Examples
    --------
    >>> from array import array
    >>> peak_to_peak(array("i", [3, -4, 9]), 3)
    13
    """
    pad = int(PAD)
    low = samples[0] << pad >> pad
    high = low
    for i in range(count):
        value = samples[i] << pad >> pad
        if value < low:
            low = value
        if value > high:
            high = value
    return high - low


@micropython.viper
def spread(samples: ptr32, count: int) -> int:
    """The standard deviation times the count: the integer root of count * sum(x^2) - sum(x)^2.

    Parameters
    ----------
    samples : array("i")
        Needs |sample| <= 1,000,000. The sum is then below 2^31, and the squares are carried in two words.
    count : int
        How many samples to use, from 1 to 2048. The result must be below 2^30, as it always is up to 1024 samples.

    Returns
    -------
    int
        floor(count * SD), exactly. The SD is that of the population.

    Examples
    --------
    >>> from array import array
    >>> spread(array("i", [120, 80, 120, 80]), 4)
    80
    """
    pad = int(PAD)
    total = 0
    highs = 0  # a sample is high * 1024 + low, and each of these three sums of products stays below 2^31
    mixed = 0
    lows = 0
    for i in range(count):
        value = samples[i] << pad >> pad
        total += value
        high = value >> 10
        low = value & 1023
        highs += high * high
        mixed += high * low
        lows += low * low
    lower = (lows & 0xFFFFF) + ((mixed & 511) << 11)  # the sum of squares is upper * 2^20 + lower
    upper = highs + (mixed >> 9) + (lows >> 20) + (lower >> 20)
    lower &= 0xFFFFF

    # count * squares - total^2 in columns of 15 bits: no product reaches 2^31.
    if total < 0:
        total = 0 - total
    t0 = total & 0x7FFF
    t1 = (total >> 15) & 0x7FFF
    t2 = total >> 30
    column0 = count * (lower & 0x7FFF) - t0 * t0
    cross = t0 * t1
    column1 = (column0 >> 15) + count * (((upper & 1023) << 5) + (lower >> 15)) - 2 * (cross & 0x7FFF)
    column2 = (column1 >> 15) + count * ((upper >> 10) & 0x7FFF) - 2 * (cross >> 15) - t1 * t1 - 2 * t0 * t2
    column3 = (column2 >> 15) + count * (upper >> 25) - 2 * t1 * t2 - (t2 << 15)
    low = (column0 & 0x7FFF) | ((column1 & 0x7FFF) << 15)
    high = (column2 & 0x7FFF) | (column3 << 15)

    # One bit of the root for every two of the radicand. The trial is compared before the
    # remainder is shifted, which keeps the remainder below 2^31.
    root = 0
    remainder = 0
    for _ in range(30):
        pair = high >> 28
        high = ((high & 0xFFFFFFF) << 2) | (low >> 28)
        low = (low & 0xFFFFFFF) << 2
        if remainder > root or (remainder == root and pair > 0):
            remainder = ((remainder - root) << 2) + pair - 1
            root = (root << 1) + 1
        else:
            remainder = (remainder << 2) + pair
            root <<= 1
    return root


def rms(samples: ptr32, count: int) -> int:
    """The root mean square about the mean.

    Parameters
    ----------
    samples : array("i")
        Needs |sample| <= 1,000,000.
    count : int
        How many samples to use: 1 to 1024, or up to 2048 if the RMS is below 2^19.

    Returns
    -------
    int
        The RMS, to the nearest unit of the samples.

    Examples
    --------
    >>> from array import array
    >>> rms(array("i", [120, 80, 120, 80]), 4)
    20
    """
    return (spread(samples, count) + (count >> 1)) // count
