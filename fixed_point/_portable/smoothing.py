"""A symmetric FIR filter, which delays nothing."""

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

_TAPS_A_CALL = const(20_000)  # so that a soft timer can run between the calls


def smooth(samples: ptr32, count: int, taps: ptr16, reach: int) -> None:
    """Replace the first `count` samples by the filtered ones `reach` further on, held within 16 bits.

    `taps` is the outermost tap first and the centre one last: reach + 1 signed Q15 values, with reach >= 1.
    Needs count + 2 * reach samples of 16 bits, and taps whose magnitudes, both sides counted, add up to
    less than 2, so that the sum stays below 2^31.
    """
    done = 0
    while done < count:
        done = smooth_from(samples, done, count, taps, reach)


@micropython.viper
def smooth_from(samples: ptr32, first: int, count: int, taps: ptr16, reach: int) -> int:
    """A part of `smooth`. Returns the next sample to do."""
    pad = int(PAD)
    end = first + _TAPS_A_CALL // reach + 1
    if end > count:
        end = count
    for i in range(first, end):
        total = 16384 + (((int(taps[reach]) & 0xFFFF) ^ 0x8000) - 0x8000) * (samples[i + reach] << pad >> pad)
        for k in range(reach):
            pair = (samples[i + k] + samples[i + 2 * reach - k]) << pad >> pad
            total += (((int(taps[k]) & 0xFFFF) ^ 0x8000) - 0x8000) * pair
        total >>= 15
        if total > 32767:
            total = 32767
        if total < -32768:
            total = -32768
        samples[i] = total
    return end
