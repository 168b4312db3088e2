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

# Ages, in 1/1024 s.
_ONE_SECOND = const(1024)
_SETTLED = const(1536)
_SAME_BEAT = const(102)

# `queues`.
_WAITING_COUNT = const(0)
_VALID_END = const(1)
_WAITING = const(2)  # the ages of our beats that the default detector has not reached yet, 10 at most
_VALID = const(16)  # a ring buffer of the ages of its valid beats, with 0 for none
_VALID_COUNT = const(16)


@micropython.viper
def slide_window(band: ptr32, state: ptr32, beats: ptr32) -> int:
    """Take the first peak of each window that is now complete. Returns their number, 5 at most.

    `band` is at 128 Hz, as counts << 4 and below 2^22: 260 old magnitudes, then 128 new signed values.
    Each beat is written to `beats` as twice its age in 1/1024 s. A window sums to less than 2^30.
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
        found = 0
        heights = 0
        first = 0
        latest = 0
        for i in range(start, start + _WINDOW):
            value = band[i]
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
        beats[count] = 2 * (8 * (388 - first) - eighths)
        count += 1
    for i in range(260):
        band[i] = band[i + 128]
    state[_START] = start - 128
    state[_THRESHOLD] = threshold
    return count


@micropython.viper
def confirm_beats(beats: ptr32, count: int, delay: int, judged: ptr32, judged_count: int, queues: ptr32) -> int:
    """Hold `beats` until the default detector has passed them. Returns how many are now due, 10 at most.

    They replace `beats`, with 1 added to each that lacks a valid partner among the `judged` beats of this
    call or earlier ones. Our ages are `delay` less than theirs.
    """
    for i in range(_VALID, _VALID + _VALID_COUNT):
        if queues[i]:
            queues[i] = queues[i] + _ONE_SECOND if queues[i] < 3 * _ONE_SECOND else 0
    for i in range(judged_count):
        if judged[i] & 1 == 0:
            queues[_VALID + queues[_VALID_END]] = (judged[i] >> 1) - delay
            queues[_VALID_END] = (queues[_VALID_END] + 1) & (_VALID_COUNT - 1)
    end = _WAITING + queues[_WAITING_COUNT]
    for i in range(count):
        queues[end + i] = beats[i] >> 1
    due = 0
    kept = 0
    for k in range(_WAITING, end + count):
        age = queues[k]
        if age + delay < _SETTLED + _SAME_BEAT:
            queues[_WAITING + kept] = age + _ONE_SECOND
            kept += 1
            continue
        noisy = 1
        for i in range(_VALID, _VALID + _VALID_COUNT):
            if queues[i] - age <= _SAME_BEAT and age - queues[i] <= _SAME_BEAT:
                noisy = 0
        beats[due] = 2 * age + noisy
        due += 1
    queues[_WAITING_COUNT] = kept
    return due
