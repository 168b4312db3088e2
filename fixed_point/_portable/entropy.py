"""The match counts of approximate entropy, and the sum of their logarithms."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def count_matches(samples: ptr32, work: ptr32, shape: ptr32) -> int:
    """For each template, how many lie within the tolerance of it, itself included.

    `shape` is count, tolerance and the template length m. work[t] gets the matches of length m in its
    low half and those of length m + 1 in its high half. Needs m < count <= 2048, |sample| <= 1,000,000,
    a tolerance below 2^21, and 3 * count + 128 words of work.

    Templates are sorted by their first sample, so that only pairs close in that one are compared.
    """
    pad = int(PAD)
    tolerance = shape[1]
    length = shape[2]
    count = shape[0]
    templates = count - length + 1
    order = count
    spare = count << 1
    bins = spare + count
    lowest = samples[0] << pad >> pad
    highest = lowest
    for t in range(templates):
        work[t] = 0x10001
        work[order + t] = t
        value = samples[t] << pad >> pad
        if value < lowest:
            lowest = value
        if value > highest:
            highest = value
    work[templates - 1] = 1

    shift = 0
    while (highest - lowest) >> shift:
        for i in range(128):
            work[bins + i] = 0
        for t in range(templates):
            i = bins + ((((samples[t] << pad >> pad) - lowest) >> shift) & 127)
            work[i] = work[i] + 1
        place = spare
        for i in range(128):
            value = work[bins + i]
            work[bins + i] = place
            place += value
        for rank in range(templates):
            t = work[order + rank]
            i = bins + ((((samples[t] << pad >> pad) - lowest) >> shift) & 127)
            work[work[i]] = t
            work[i] = work[i] + 1
        place = order
        order = spare
        spare = place
        shift += 7

    end = order + templates
    reach = order
    while order < end:
        t = work[order]
        value = (samples[t] << pad >> pad) + tolerance
        while reach < end and (samples[work[reach]] << pad >> pad) <= value:
            reach += 1
        order += 1
        rank = order
        while rank < reach:
            other = work[rank]
            rank += 1
            i = 1
            while i <= length and t + i < count and other + i < count:
                value = (samples[t + i] - samples[other + i]) << pad >> pad
                if value > tolerance or value + tolerance < 0:
                    break
                i += 1
            if i >= length:
                value = 1 + ((i - length) << 16)
                work[t] = work[t] + value
                work[other] = work[other] + value
    return 0


@micropython.viper
def sum_log2(counts: ptr32, count: int, shift: int) -> int:
    """The sum of log2 of the 16-bit field at `shift` in each word, in Q14.

    Needs 1 <= count <= 2048 and fields from 1 to 2048. It takes one logarithm, of the running product,
    which is kept between 2^16 and 2^20 so that a multiply stays below 2^31 and loses at most 2^-16.
    """
    product = 1 << 16
    exponent = -2
    for i in range(count):
        product *= (counts[i] >> shift) & 0xFFFF
        while product >> 20:
            product >>= 4
            exponent += 4
    while product >> 15:
        product >>= 1
        exponent += 1
    for _ in range(14):  # squaring a Q14 value in [1, 2) shifts the next bit of its logarithm out
        product = (product * product) >> 14
        exponent <<= 1
        if product >> 15:
            product >>= 1
            exponent += 1
    return exponent
