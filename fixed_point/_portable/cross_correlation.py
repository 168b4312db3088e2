"""Sums of products of two runs of samples, at every lag."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def centre(samples: ptr32, count: int, limit: int) -> int:
    """Take out the mean and scale by a power of two to just within `limit`, in place. Returns the sum of squares.

    Needs 1 <= count <= 2048, |sample| < 2^29 and count * limit^2 < 2^30. The range is first brought
    below 2^19, so the sum is below 2^30 and the mean is fine enough however small the signal.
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
    span = high - low
    up = 0
    down = 0
    while span and span < 0x40000:
        span <<= 1
        up += 1
    while span >= 0x80000:
        span >>= 1
        down += 1
    total = 0
    for i in range(count):
        value = ((samples[i] << pad >> pad) - low) << up >> down
        samples[i] = value
        total += value
    mean = total // count
    reach = span - mean
    if mean > reach:
        reach = mean
    down = 0
    while reach >> down >= limit:
        down += 1
    mean -= (1 << down) >> 1
    squares = 0
    for i in range(count):
        value = (samples[i] - mean) >> down
        samples[i] = value
        squares += value * value
    return squares


@micropython.viper
def best_lag(leading: ptr32, trailing: ptr32, state: ptr32) -> int:
    """The least lag, from 0 to state[1], at which the sum of leading[i] * trailing[i + lag] is largest.

    state[0] is the count, which must exceed state[1]. state[2] gets that sum. Needs samples as `centre`
    leaves them: no partial sum then reaches 2^30.
    """
    pad = int(PAD)
    count = state[0]
    best = 0
    largest = 0
    for lag in range(state[1] + 1):
        total = 0
        for i in range(count - lag):
            total += (leading[i] << pad >> pad) * (trailing[i + lag] << pad >> pad)
        if lag == 0 or total > largest:
            largest = total
            best = lag
    state[2] = largest
    return best
