"""The match counts of approximate entropy, and the sum of their logarithms.

The counts come from bit sets, so that their cost is bounded on any input:
1. Sort the samples. Those within the tolerance of a sample are then a window of ranks.
2. Take 30 templates at a time, neighbours in the rank of their first sample. For each of their later samples
   make a table, whose entry r has a bit for each of the 30 in which that sample ranks below r. Two entries,
   XORed, are the templates that have this sample in a window.
3. For each template near enough to these 30, AND its sets and count the bits.

The work area is made of parts of count + 1 words.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The parts. The first has the counts, by time.
_ORDER = const(1)  # by rank: the time
_RANKS = const(2)  # by time
_WINDOWS = const(3)  # by time: the window's first rank, plus 2^16 times the rank after its last
_TABLES = const(4)  # one for each sample of a template but the first. Before that, 128 bins of the sort

_SET = const(30)


def match_counter(length: int) -> "Callable[[ptr32, ptr32, int, int], None]":
    """For templates of `length` samples, m. The work area needs (4 + m) * (count + 1) + 128 words."""

    def count_matches(samples: ptr32, work: ptr32, count: int, tolerance: int) -> None:
        """For each template, how many lie within the tolerance of it, itself included.

        work[t] gets the matches of length m in its low half and those of length m + 1 in its high half. Needs
        m < count <= 2048, |sample| <= 1,000,000 and a tolerance below 2^21.
        """
        find_windows(samples, work, count, tolerance)
        for first in range(0, count, _SET):  # in bytecode, so that a soft timer can run between the calls
            count_set(work, count, length, first)

    return count_matches


@micropython.viper
def find_windows(samples: ptr32, work: ptr32, count: int, tolerance: int) -> int:
    """Fill in the order, the ranks and the windows, and zero the counts. The sort takes seven bits a pass."""
    pad = int(PAD)
    part = count + 1
    lowest = samples[0] << pad >> pad
    for t in range(count):
        if samples[t] << pad >> pad < lowest:
            lowest = samples[t] << pad >> pad
    bits = 0
    for t in range(count):
        value = (samples[t] << pad >> pad) - lowest
        bits |= value
        work[_RANKS * part + t] = value
        work[t] = t

    bins = _TABLES * part
    source = 0
    target = _ORDER * part
    shift = 0
    while bits >> shift:
        for i in range(bins, bins + 128):
            work[i] = 0
        for t in range(_RANKS * part, _RANKS * part + count):
            work[bins + ((work[t] >> shift) & 127)] += 1
        place = target
        for i in range(bins, bins + 128):
            value = work[i]
            work[i] = place
            place += value
        for rank in range(source, source + count):
            t = work[rank]
            i = bins + ((work[_RANKS * part + t] >> shift) & 127)
            place = work[i]
            work[i] = place + 1
            work[place] = t
        place = source
        source = target
        target = place
        shift += 7

    for rank in range(count):  # the sorted values go where the counts will be
        t = work[source + rank]
        work[_ORDER * part + rank] = t
        work[rank] = work[_RANKS * part + t]
        work[_RANKS * part + t] = rank
    work[count] = 1 << 29  # beyond every window
    low = 0
    high = 0
    for rank in range(count):
        value = work[rank]
        while work[low] < value - tolerance:
            low += 1
        while work[high] <= value + tolerance:
            high += 1
        work[_WINDOWS * part + work[_ORDER * part + rank]] = low + (high << 16)
    work[_WINDOWS * part + count] = 0  # the sample past the end matches nothing
    for t in range(count):
        work[t] = 0
    return 0


@micropython.viper
def count_set(work: ptr32, count: int, length: int, first: int) -> int:
    """Add to each template's counts its matches among the 30 from rank `first`."""
    part = count + 1
    last_template = count - length
    end = first + _SET if first + _SET < count else count
    table = _TABLES * part
    for later in range(1, length + 1):
        for i in range(table, table + part):
            work[i] = 0
        for rank in range(first, end):
            t = work[_ORDER * part + rank]
            if t <= last_template and t + later < count:
                work[table + work[_RANKS * part + t + later] + 1] = 1 << (rank - first)
        bits = 0
        for i in range(table, table + part):
            bits |= work[i]
            work[i] = bits
        table += part

    # Nearness is mutual, so the templates to visit run from the first one's window to the last one's.
    windows = _WINDOWS * part
    low = work[windows + work[_ORDER * part + first]] & 0xFFFF
    high = work[windows + work[_ORDER * part + end - 1]] >> 16
    for rank in range(_ORDER * part + low, _ORDER * part + high):
        t = work[rank]
        if t > last_template:
            continue
        at = windows + t
        low = (work[at] & 0xFFFF) - first
        high = (work[at] >> 16) - first
        long = (1 << high) - 1 if high < _SET else 0x3FFFFFFF
        if low > 0:
            long = long >> low << low
        short = long
        table = _TABLES * part
        last = at + length
        while long and at < last:
            at += 1
            short = long
            long &= work[table + (work[at] & 0xFFFF)] ^ work[table + (work[at] >> 16)]
            table += part
        if at < last:
            continue
        # The bits of both sets are counted in pairs, then in nibbles, then side by side in one word.
        short -= (short >> 1) & 0x15555555
        long -= (long >> 1) & 0x15555555
        short = (short & 0x33333333) + ((short >> 2) & 0x33333333)
        long = (long & 0x33333333) + ((long >> 2) & 0x33333333)
        bits = ((short + (short >> 16)) & 0xFFFF) + (((long + (long >> 16)) & 0xFFFF) << 16)
        bits = (bits & 0x0F0F0F0F) + ((bits >> 4) & 0x0F0F0F0F)
        work[t] += (bits + (bits >> 8)) & 0xFF00FF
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
