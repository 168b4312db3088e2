"""Yu's moving window, which picks R-peaks from a signal in which they already stand out."""

from fixed_point._runtime import PAD, const, micropython, ptr32

_WINDOW = const(256)  # 2 s
_SAME_PEAK = const(26)  # the first distance beyond 200 ms
_SHORTEST_INTERVAL = const(36)  # 280 ms
_LEAST_THRESHOLD = const(32)  # 2 counts, so that a converter's last bit is never taken for a beat

# `state`.
_START = const(0)  # of the next window in `band`
_THRESHOLD = const(1)  # 0 until there has been a signal
_FRACTION = const(2)  # of the peaks' mean height that makes the next threshold, Q8


@micropython.viper
def slide_window(band: ptr32, state: ptr32, beats: ptr32) -> int:
    """Take the first peak of each window that is now complete. Returns their number, 5 at most.

    `band` is at 128 Hz, as counts << 4 and below 2^22: 260 old magnitudes, then 128 new signed values.
    Each beat is written to `beats` as twice its age in 1/1024 s, plus 1 if the window's peaks are less
    than three times its mean. A window sums to less than 2^30.
    """
    pad = int(PAD)
    for i in range(260, 388):
        value = band[i] << pad >> pad
        band[i] = value if value > 0 else 0 - value
    start = state[_START]
    threshold = state[_THRESHOLD]
    count = 0
    while start + _WINDOW < 388:
        if threshold == 0:
            for i in range(start, start + _WINDOW):
                if band[i] > threshold:
                    threshold = band[i]
            threshold = (threshold * state[_FRACTION]) >> 8
        area = 0
        found = 0
        heights = 0
        first = 0
        latest = 0
        for i in range(start, start + _WINDOW):
            value = band[i]
            area += value
            if value <= threshold or value <= _LEAST_THRESHOLD or value <= band[i - 1] or value < band[i + 1]:
                continue
            if found == 0 or i - latest >= _SAME_PEAK:
                found += 1
            elif value > band[latest]:
                heights -= band[latest]
            else:
                continue
            heights += value
            latest = i
            if found == 1:
                first = i
        if found == 0:
            threshold = threshold >> 1 if threshold > _LEAST_THRESHOLD else 0
            start += _WINDOW >> 1
            continue
        heights //= found
        threshold = (heights * state[_FRACTION]) >> 8
        start = first + _SHORTEST_INTERVAL
        bend = 2 * band[first] - band[first - 1] - band[first + 1]
        eighths = (4 * (band[first + 1] - band[first - 1] + bend) + (bend >> 1)) // bend - 4
        beats[count] = 2 * (8 * (388 - first) - eighths) + (1 if heights < 3 * (area >> 8) else 0)
        count += 1
    for i in range(260):
        band[i] = band[i + 128]
    state[_START] = start - 128
    state[_THRESHOLD] = threshold
    return count
