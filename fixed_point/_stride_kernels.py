"""The loops of `strides`, over a block of samples (x, y, z), whose words are within +-2^14.

A window has at most 300 samples. An energy is a sum of squares >> 10, so it is below 900 * 2^18 < 2^28.
"""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def centred(block: ptr32, first: int, length: int, window: ptr32) -> int:
    """Copy the window at sample `first`, less each axis's mean. Returns its energy.

    Its words are within +-2^15, so a square fits, and taking out the mean cannot add energy.
    """
    pad = int(PAD)
    first *= 3
    end = 3 * length
    energy = 0
    for axis in range(3):
        total = (length << 14) + (length >> 1)  # the offset keeps the dividend positive
        i = axis
        while i < end:
            total += block[first + i] << pad >> pad
            i += 3
        mean = total // length - 16384
        i = axis
        while i < end:
            value = (block[first + i] << pad >> pad) - mean
            window[i] = value
            energy += (value * value + 512) >> 10
            i += 3
    return energy


@micropython.viper
def add_normalised(sums: ptr32, count: int, energy: int, totals_q12: ptr32) -> int:
    """Add sums / energy, limited to +-1, to the totals. Needs energy >= 1, and sums within +-2^29."""
    pad = int(PAD)
    shift = 0
    while energy >> shift >= 1 << 17:
        shift += 1
    energy >>= shift
    for i in range(count):
        value = (sums[i] << pad >> pad) >> shift
        if value > energy:
            value = energy
        if value < 0 - energy:
            value = 0 - energy
        totals_q12[i] = (totals_q12[i] << pad >> pad) + (((value + energy) << 12) + (energy >> 1)) // energy - 4096
    return 0


@micropython.viper
def busiest(window: ptr32, length: int, speeds: ptr32) -> int:
    """The centre of mass of a centred window's squared speed, taken as a closed loop of 2 or more samples.

    A step is within +-2^15. The squared distances round the loop sum to at most (length + 1)^3 / 12, and the
    speeds are scaled to keep a moment below 2^29.
    """
    pad = int(PAD)
    speeds[0] = 0
    for sample in range(1, length):
        speed = 0
        for i in range(3 * sample, 3 * sample + 3):
            change = (window[i] << pad >> pad) - (window[i - 3] << pad >> pad)
            speed += (change * change) >> 4
        speeds[sample] = speed
    largest = 0
    for sample in range(length):
        if speeds[sample] > largest:
            largest = speeds[sample]
    shift = 0
    limit = (1 << 29) // ((length + 1) * (length + 1) * (length + 1) // 12)
    while largest >> shift >= limit:
        shift += 1

    # The loop is unrolled about a sample, with `behind` samples before it and `ahead` after. These sums are of
    # speed, speed * offset and speed * offset^2.
    behind = (length - 1) >> 1
    ahead = length >> 1
    mass = 0
    moment = 0
    inertia = 0
    for offset in range(0 - behind, ahead + 1):
        speed = speeds[offset if offset >= 0 else offset + length] >> shift
        mass += speed
        moment += speed * offset
        inertia += speed * offset * offset
    best = 0
    least = inertia
    for sample in range(1, length):  # the hindmost goes round to the front, and then every offset falls by 1
        speed = speeds[(sample + ahead) % length] >> shift
        moment += speed * length - mass
        inertia += speed * length * (ahead + 1 - behind) - 2 * moment - mass
        if inertia < least:
            least = inertia
            best = sample
    return best


@micropython.viper
def local_maxima(scores: ptr32, count: int, reach: int, places: ptr32) -> int:
    """List the positive scores that are the first highest within `reach` (1 or more), ends apart.

    Returns how many there are: at most count / (reach + 1) + 1.
    """
    pad = int(PAD)
    found = 0
    for i in range(1, count - 1):
        score = scores[i] << pad >> pad
        if score > 0:
            distance = 1
            while distance <= reach:
                if i >= distance and scores[i - distance] << pad >> pad >= score:
                    break
                if i + distance < count and scores[i + distance] << pad >> pad > score:
                    break
                distance += 1
            if distance > reach:
                places[found] = i
                found += 1
    return found


@micropython.viper
def average(block: ptr32, firsts: ptr32, count: int, window: ptr32, length: int) -> int:
    """The mean of the windows that start at `firsts`, of which there are 1 to 2^14."""
    pad = int(PAD)
    for i in range(3 * length):
        total = (count << 14) + (count >> 1)
        for k in range(count):
            total += block[3 * firsts[k] + i] << pad >> pad
        window[i] = total // count - 16384
    return 0
