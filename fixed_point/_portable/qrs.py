"""Finding and measuring everything that might be a QRS complex, one second at a time.

`trace` is the ECG at 128 Hz, as counts << 10 and below 2^26: 68 old samples, then 128 new ones.
`track` has three words for each pair of samples, 36 old pairs and then 64 new ones: the pair's
curvature, the envelope, and the envelope's running median (the floor), all as counts << 4.
`peaks` is a ring of 32 slots of 32 words, and `state` is shared with `beats.choose_beats`.

Signs are taken off before any rounding, so an offset or a negated input changes no result.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

_LEAST_FLOOR = const(96)  # 6 counts, so that a converter's last bit is never taken for a beat

# A slot of `peaks`.
_AGE = const(0)  # in 1/1024 s before the end of the chunk
_HEIGHT = const(1)  # this and the next three are log2, Q6
_FLOOR_BEFORE = const(2)
_FLOOR_AFTER = const(3)
_TROUGHS = const(4)
_LIKENESS = const(5)  # to the template, from 0 to 256
_UPRIGHT = const(6)  # 1 if the sharpest wave points up, -1 if down, 0 if it is a close thing
_SHAPE = const(16)  # 16 slopes of unit norm, Q10

# `state`.
_END = const(0)  # where the next slot of `peaks` starts
_CHOSEN_COUNT = const(1)
_LEAN = const(2)  # the sum of the last beats' _UPRIGHT, held within +-4
_TEMPLATE = const(16)  # the running mean of the beats' shapes
_CHOSEN = const(32)  # the slots of the beats chosen since the last call


@micropython.viper
def follow_envelope(trace: ptr32, track: ptr32) -> int:
    """Move `track` on by one second. Returns 0.

    Curvature is the second difference at a lag of two samples, which peaks near 22 Hz after the
    resampler. It is below 2^28, so the envelope, its sum over 94 ms shifted right by 6, is below 2^26.
    """
    pad = int(PAD)
    for i in range(108):
        track[i] = track[i + 192]
    envelope = track[106]
    floor = track[107]
    at = 108
    n = 68
    while n < 196:
        pair = 0
        for i in range(n, n + 2):
            bend = 2 * (trace[i - 2] << pad >> pad) - (trace[i] << pad >> pad) - (trace[i - 4] << pad >> pad)
            pair += bend if bend > 0 else 0 - bend
        pair >>= 6
        envelope += pair - track[at - 18]
        if envelope > floor:
            floor += floor >> 6
            # No QRS complex is high both now and 190 ms ago. Noise is, and lifts the floor at once.
            lasting = track[at - 35]
            if envelope < lasting:
                lasting = envelope
            if floor < lasting >> 1:
                floor = lasting >> 1
        else:
            floor -= floor >> 6
        if floor < _LEAST_FLOOR:
            floor = _LEAST_FLOOR
        track[at] = pair
        track[at + 1] = envelope
        track[at + 2] = floor
        at += 3
        n += 2
    return 0


@micropython.viper
def measure_peaks(trace: ptr32, track: ptr32, peaks: ptr32, state: ptr32) -> int:
    """Learn from the chosen beats, add the envelope's peaks to `peaks`, and move `trace` on. Returns 0.

    It runs 22 pairs late, to see the floor after each peak. Peaks are at least 6 pairs apart, so a call
    adds 11 at most. Slopes are below 2^27, so 16 of them sum to less than 2^31; they are cut to 10 bits
    before they are squared.
    """
    pad = int(PAD)
    lean = state[_LEAN] << pad >> pad
    for k in range(state[_CHOSEN_COUNT]):
        slot = state[_CHOSEN + k]
        value = lean + (peaks[slot + _UPRIGHT] << pad >> pad)
        if value >= -4 and value <= 4:
            lean = value
        for i in range(16):
            value = 7 * (state[_TEMPLATE + i] << pad >> pad) + (peaks[slot + _SHAPE + i] << pad >> pad)
            state[_TEMPLATE + i] = value >> 3 if value > 0 else (value + 7) >> 3
    state[_LEAN] = lean

    for pair in range(14, 78):
        at = 3 * pair + 1
        height = track[at]
        floor = track[at - 11]
        if height <= floor + (floor >> 2):
            continue
        before = height
        after = height
        k = 3
        while k <= 36:
            left = track[at - k]
            right = track[at + k]
            if k <= 15 and (left >= height or right > height):
                break
            if left < before:
                before = left
            if right < after:
                after = right
            k += 3
        if k <= 36:
            continue

        # The beat's time is its sharpest wave. Where an R and an S wave are nearly as sharp, it stays
        # with the one that recent beats favoured, or the intervals would jump by the distance between them.
        up = 0
        down = 0
        centre = 2 * pair - 16
        centre_down = centre
        for i in range(2 * pair - 16, 2 * pair - 4):
            bend = 2 * (trace[i] << pad >> pad) - (trace[i - 2] << pad >> pad) - (trace[i + 2] << pad >> pad)
            if bend > up:
                up = bend
                centre = i
            if 0 - bend > down:
                down = 0 - bend
                centre_down = i
        sign = 1 if up > down or (up == down and centre < centre_down) else -1
        value = up if sign > 0 else down
        rival = down if sign > 0 else up
        slot = state[_END]
        peaks[slot + _UPRIGHT] = sign if lean == 0 or value > rival + (rival >> 2) else 0
        if sign * lean < 0 and value < 2 * rival - (rival >> 2):
            sign = 0 - sign
        if sign < 0:
            centre = centre_down

        net = 0
        variation = 0
        for i in range(16):
            value = (trace[centre + i - 7] << pad >> pad) - (trace[centre + i - 9] << pad >> pad)
            peaks[slot + _SHAPE + i] = value
            net += value
            variation += value if value > 0 else 0 - value
        if (before == 0 or after == 0) and (net > variation >> 1 or 0 - net > variation >> 1):
            continue  # the step into or out of a flat line

        shift = 0
        while variation >> shift >= 1024:
            shift += 1
        energy = 0
        for i in range(16):
            value = peaks[slot + _SHAPE + i] << pad >> pad
            value = (value if value > 0 else 0 - value) >> shift
            energy += value * value
        norm = 0
        bit = 512
        while bit:
            if (norm + bit) * (norm + bit) <= energy:
                norm += bit
            bit >>= 1
        gain = 0
        bit = 2048
        while bit:
            if (gain + bit) * norm <= 0x40000:
                gain += bit
            bit >>= 1
        likeness = 0
        for i in range(16):
            value = peaks[slot + _SHAPE + i] << pad >> pad
            if value > 0:
                value = ((value >> shift) * gain) >> 8
            else:
                value = 0 - ((((0 - value) >> shift) * gain) >> 8)
            peaks[slot + _SHAPE + i] = value
            likeness += value * (state[_TEMPLATE + i] << pad >> pad)

        # The top of a parabola through the curvature, to an eighth of a sample.
        left = 0
        middle = 0
        right = 0
        for i in range(centre - 1, centre + 2):
            bend = 2 * (trace[i] << pad >> pad) - (trace[i - 2] << pad >> pad) - (trace[i + 2] << pad >> pad)
            left = middle
            middle = right
            right = (sign * bend) >> 4
        bend = 2 * middle - left - right
        value = 4 * (right - left if right > left else left - right) + (bend >> 1)
        eighths = 0
        while eighths < 4 and value >= bend:
            value -= bend
            eighths += 1

        peaks[slot + _AGE] = 8 * (196 - centre) + (0 - eighths if right > left else eighths)
        peaks[slot + _HEIGHT] = height
        peaks[slot + _FLOOR_BEFORE] = floor
        peaks[slot + _FLOOR_AFTER] = track[at + 67]
        peaks[slot + _TROUGHS] = before + after + _LEAST_FLOOR
        peaks[slot + _LIKENESS] = likeness >> 12 if likeness > 0 else 0
        for i in range(slot + _HEIGHT, slot + _TROUGHS + 1):
            value = peaks[i]
            octaves = 0
            while value >= 128:
                value >>= 1
                octaves += 64
            value &= 63
            peaks[i] = octaves + value + ((11 * value * (64 - value)) >> 11)
        state[_END] = (slot + 32) & 1023

    for i in range(68):
        trace[i] = trace[i + 128] << pad >> pad
    return 0
