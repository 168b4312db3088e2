"""Choosing the heartbeats among the peaks that `qrs.measure_peaks` found.

Each peak is scored on its own, and each interval by how well it fits the rhythm. The beats are the
chain of peaks with the best total, which dynamic programming finds. A peak is settled once it is 1.5 s
old, so what follows it counts too. Times are in 1/1024 s; heights (log2) and scores are Q6.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

# A slot of `peaks`. `qrs` fills in the first six.
_AGE = const(0)
_HEIGHT = const(1)
_FLOOR_BEFORE = const(2)
_FLOOR_AFTER = const(3)
_TROUGHS = const(4)
_LIKENESS = const(5)
_TOTAL = const(7)  # of the best chain that ends here; 0 for a peak too poor to end one
_BEST_SO_FAR = const(8)  # the highest _TOTAL up to here
_PREVIOUS = const(9)
_NEXT = const(10)  # in the best chain; its last peak names itself
_CONTRAST = const(11)  # height above the noise, from 0 to _FULL_CONTRAST
_SHAPE = const(16)

# `state`.
_END = const(0)
_CHOSEN_COUNT = const(1)
_ANCHOR = const(3)  # the slot before the open peaks, which stands for the last beat
_LEVEL = const(4)  # usual height of a beat, Q9
_INTERVAL = const(5)  # usual interval
_UNEVENNESS = const(6)  # usual relative departure from it, Q11
_CHOSEN = const(32)

_START = const(0x100000)  # the total of the empty chain, which keeps all totals positive
_SETTLED = const(1536)
_FORGOTTEN = const(7168)  # after so long without a beat, the level is learnt anew
_REFRACTORY = const(205)
_FULL_CONTRAST = const(208)
_POOREST_SCORE = const(-128)
_REPEAT_INTERVAL = const(512)
_REPEAT_SHORTFALL = const(32)
_REPEAT_DEPTH = const(96)
_REPEAT_DROP = const(24)
_REPEAT_CORRELATION = const(230)
_REPEAT_REWARD = const(48)


@micropython.viper
def choose_beats(peaks: ptr32, state: ptr32, beats: ptr32) -> int:
    """Settle the peaks that are old enough. Returns the number of beats, 5 at most.

    Each is written to `beats` as twice its age. Ages stay
    below 2^14, heights below 2^11 and the interval's reciprocal below 2^13, so no product nears 2^31.
    """
    pad = int(PAD)
    anchor = state[_ANCHOR]
    end = state[_END]
    last_age = peaks[anchor + _AGE]
    level = state[_LEVEL] >> 3
    if last_age > _FORGOTTEN:
        # Start from the tallest peak, unless it stands alone as a spike does.
        level = 0
        second = 0
        this = (anchor + 32) & 1023
        while this != end:
            height = peaks[this + _HEIGHT]
            if height > level:
                second = level
                level = height
            elif height > second:
                second = height
            this = (this + 32) & 1023
        if second > 0 and level > second + 176:
            level = second + 176
        state[_LEVEL] = level << 3

    # The more even the rhythm has been, the more a punctual peak earns, and the more punctual it must be.
    reciprocal = 0x100000 // state[_INTERVAL]
    value = state[_UNEVENNESS] >> 3
    reward = 144 - value
    strictness = (reward << 8) // (5 * value + 20)

    best = _START
    final = anchor
    peaks[anchor + _TOTAL] = best
    peaks[anchor + _BEST_SO_FAR] = best
    this = (anchor + 32) & 1023
    while this != end:
        age = peaks[this]
        height = peaks[this + _HEIGHT]
        value = 3 * (peaks[this + _FLOOR_BEFORE] + peaks[this + _FLOOR_AFTER]) + 2 * peaks[this + _TROUGHS]
        value = height - (value >> 3)
        if value > _FULL_CONTRAST:
            value = _FULL_CONTRAST
        elif value < 0:
            value = 0
        peaks[this + _CONTRAST] = value
        score = ((13 * value) >> 3) - 96
        value = level - height
        if last_age - age > _SETTLED and last_age <= _FORGOTTEN:
            value -= (last_age - age - _SETTLED) >> 6  # a quarter of an octave for each silent second
        if value > 0:
            score -= value + (value >> 1)
        value = peaks[this + _LIKENESS] - 144
        if value > 0:
            score += value + (value >> 2)

        may_repeat = (
            1 if height - peaks[this + _TROUGHS] >= _REPEAT_DEPTH and level - height <= _REPEAT_SHORTFALL else 0
        )
        total = 0
        other = this
        while score >= _POOREST_SCORE and other != anchor:
            other = (other - 32) & 1023
            if peaks[other + _BEST_SO_FAR] + reward <= total:
                break
            chain = peaks[other + _TOTAL]
            interval = peaks[other] - age
            if chain == 0 or interval < _REFRACTORY:
                continue
            value = ((interval * reciprocal) >> 12) - 256
            # A peak that repeats the one before it, across deep troughs, is a fast heart's next beat however
            # early it comes. Otherwise every second beat would fit the old rhythm, and confirm it.
            repeats = 0
            drop = peaks[other + _HEIGHT] - height
            if may_repeat and (interval < 368 or (interval < _REPEAT_INTERVAL and value < -102)):
                depth = peaks[other + _HEIGHT] - peaks[other + _TROUGHS]
                if depth >= _REPEAT_DEPTH and drop <= _REPEAT_DROP and 0 - drop <= _REPEAT_DROP:
                    # Each was centred on a whole sample, so equal complexes can be nearly a sample apart.
                    for lag in range(-1, 2):
                        correlation = 0
                        for i in range(_SHAPE + (1 if lag < 0 else 0), _SHAPE + (15 if lag > 0 else 16)):
                            correlation += (peaks[this + i] << pad >> pad) * (peaks[other + i + lag] << pad >> pad)
                        if correlation >> 12 >= _REPEAT_CORRELATION:
                            repeats = 1
                            chain += _REPEAT_REWARD
                            break
            if value < 0:
                value = 0 - value
                if value > 102 and repeats == 0:  # sooner than 0.6 of the usual interval
                    chain -= (15 * (value - 102)) >> 3
            value = (value * strictness) >> 8
            if value < reward:
                chain += reward - value
            if interval < 368 and repeats == 0:
                # So close, the lower of the two is likely a T wave after a beat or a P wave before one.
                value = 368 - interval
                if drop < 0:
                    drop = 0 - drop
                    value -= 80
                if value > 0:
                    chain -= (5 * drop * (value if value < 128 else 128)) >> 8
                if interval < 307:
                    chain -= (3 * (307 - interval)) >> 1
            if chain > total:
                total = chain
                peaks[this + _PREVIOUS] = other
        if total:
            total += score
            if total > best:
                best = total
                final = this
        peaks[this + _TOTAL] = total
        peaks[this + _BEST_SO_FAR] = best
        this = (this + 32) & 1023

    peaks[final + _NEXT] = final
    this = final
    while this != anchor:
        other = peaks[this + _PREVIOUS]
        peaks[other + _NEXT] = this
        this = other
    count = 0
    while this != final:
        this = peaks[this + _NEXT]
        age = peaks[this]
        if age < _SETTLED:
            break
        interval = last_age - age
        last_age = age
        value = peaks[this + _HEIGHT] - (state[_LEVEL] >> 3)
        if value < 0 or peaks[this + _CONTRAST] >= 128:  # loud noise must not deafen what follows it
            state[_LEVEL] += value if value < 80 else 80
        if interval < 2560:
            usual = state[_INTERVAL]
            value = interval - usual
            drop = ((value if value > 0 else 0 - value) * reciprocal) >> 12
            state[_UNEVENNESS] += (drop if drop < 102 else 102) - (state[_UNEVENNESS] >> 3)
            if value > usual >> 2:
                value = usual >> 2
            elif value < 0 - (usual >> 2):
                value = 0 - (usual >> 2)
            state[_INTERVAL] = usual + ((value + 4) >> 3)
        beats[count] = 2 * age
        state[_CHOSEN + count] = this
        count += 1
    state[_CHOSEN_COUNT] = count
    return count


@micropython.viper
def age_peaks(peaks: ptr32, state: ptr32) -> int:
    """Close the settled peaks, and make the others a second older. Returns 0."""
    anchor = state[_ANCHOR]
    if state[_CHOSEN_COUNT]:
        anchor = state[_CHOSEN + state[_CHOSEN_COUNT] - 1]
    end = state[_END]
    last_age = peaks[anchor + _AGE]
    last_height = peaks[anchor + _HEIGHT]
    this = (anchor + 32) & 1023
    while this != end:
        if peaks[this] >= _SETTLED:
            anchor = this
        peaks[this] += 1024
        this = (this + 32) & 1023
    peaks[anchor + _AGE] = last_age + 1024 if last_age <= _FORGOTTEN else last_age
    peaks[anchor + _HEIGHT] = last_height
    state[_ANCHOR] = anchor
    return 0
