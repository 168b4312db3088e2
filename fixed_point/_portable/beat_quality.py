"""A signal quality index (SQI) for each beat that `beats.choose_beats` has settled.

Electrode motion makes waves that pass for QRS complexes, and an ectopic beat is as early and as odd as
they are. No one measure tells them apart, so a small neural network weighs many: of the beat, of its
neighbours, and of the signal for 1.4 s on either side. `python -m tools.beat_quality` fits it.

Features are Q6. Amplitudes among them are in octaves above the beat's own height, so gain cancels.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

# A slot of `peaks`.
_AGE = const(0)
_HEIGHT = const(1)
_FLOOR_BEFORE = const(2)
_FLOOR_AFTER = const(3)
_TROUGHS = const(4)
_CORRELATION = const(5)
_NEXT = const(10)
_SLOPES = const(16)
_SLOPE_COUNT = const(16)
_SLOT = const(32)
_RING_MASK = const(1023)

# `state`.
_END = const(0)
_CHOSEN_COUNT = const(1)
_ANCHOR = const(3)
_LEVEL = const(4)
_USUAL_RR = const(5)
_IRREGULARITY = const(6)
_HISTORY_END = const(7)
_BEATS_SEEN = const(8)
_CHOSEN = const(32)

# A row of `features`. Those up to _F_RR_AROUND are logarithms of ratios.
_F_SPANS = const(0)
_F_AREA_SUM = const(8)
_F_AREA_DIFFERENCE = const(9)
_F_WANDER = const(10)
_F_QUIETEST = const(11)
_F_USUAL_RR = const(12)
_F_RR_BEFORE = const(13)
_F_RR_AFTER = const(14)
_F_RR_AROUND = const(15)
_F_FLOOR_BEFORE = const(16)
_F_FLOOR_AFTER = const(17)
_F_TROUGHS = const(18)
_F_LEVEL = const(19)
_F_RIVAL = const(20)
_F_NEXT_HEIGHT = const(21)
_F_NEXT_TROUGHS = const(22)
_F_CORRELATION = const(23)
_F_NEXT_CORRELATION = const(24)
_F_IRREGULARITY = const(25)
_F_DOUBLINGS = const(26)
_FEATURES = const(27)

# A row of `spans`.
_SPAN_START = const(0)
_SPAN_STEP = const(1)
_SPAN_STOP = const(2)
_SPAN_WORDS = const(3)
_SPAN_COUNT = const(8)

# The network. Each context unit is averaged over recent beats, and joins the features.
_CONTEXT_UNITS = const(8)
_HIDDEN_UNITS = const(12)
_SHORT_MEMORY_SHIFT = const(2)
_LONG_MEMORY_SHIFT = const(4)
_MOST_ACTIVATION = const(2047)

_SECOND = const(128)
_TRACE_OLD = const(68)
_HISTORY_MASK = const(511)
_FORGOTTEN = const(7168)
_LONGEST_RR = const(2560)
_UNSEEN_RR = const(1408)
_RIVAL_REACH = const(1024)
_BASELINE_AT = const(-14)
_QRS_HALF = const(8)
_T_START = const(14)
_T_STEP = const(3)
_WANDER_START = const(-92)
_WANDER_STEP = const(12)
_QUIET_START = const(16)
_QUIET_STEP = const(4)
_QUIET_LENGTH = const(24)
_QUIET_PARTS = const(4)
_LEAST_AMPLITUDE = const(16)
_FEATURE_LIMIT = const(320)
_RR_LIMIT = const(96)
_RIVAL_LIMIT = const(192)
_LEAST_DEPTH = const(32)


@micropython.viper
def extend_history(trace: ptr32, history: ptr32, state: ptr32) -> int:
    """Add the newest second of `trace` to `history`, a ring buffer of four seconds. Returns 0."""
    pad = int(PAD)
    end = state[_HISTORY_END]
    for i in range(_SECOND):
        history[end + i] = trace[_TRACE_OLD + i] << pad >> pad
    state[_HISTORY_END] = (end + _SECOND) & _HISTORY_MASK
    return 0


@micropython.viper
def describe_beats(history: ptr32, peaks: ptr32, state: ptr32, spans: ptr32, features: ptr32) -> int:
    """Write a row of `features` for each chosen beat, all within +-_FEATURE_LIMIT. Returns 0.

    Differences of `history` are below 2^27, and no sum has more than 16 of them.
    """
    pad = int(PAD)
    previous = state[_ANCHOR]
    for beat in range(state[_CHOSEN_COUNT]):
        row = beat * _FEATURES
        this = state[_CHOSEN + beat]
        following = peaks[this + _NEXT]
        age = peaks[this + _AGE]
        height = peaks[this + _HEIGHT]
        centre = state[_HISTORY_END] + _HISTORY_MASK + 1 - ((age + 4) >> 3)

        # The total variation of each span.
        for k in range(_SPAN_COUNT):
            at = centre + (spans[k * _SPAN_WORDS + _SPAN_START] << pad >> pad)
            stop = centre + (spans[k * _SPAN_WORDS + _SPAN_STOP] << pad >> pad)
            step = spans[k * _SPAN_WORDS + _SPAN_STEP]
            last = history[at & _HISTORY_MASK] << pad >> pad
            total = 0
            while at < stop:
                at += step
                value = history[at & _HISTORY_MASK] << pad >> pad
                total += value - last if value > last else last - value
                last = value
            features[row + _F_SPANS + k] = total >> 6

        # A T wave opposes a wide QRS complex, while an artefact dies away on its own side of the baseline.
        baseline = history[(centre + _BASELINE_AT) & _HISTORY_MASK] << pad >> pad
        qrs = 0
        t_wave = 0
        early = 0
        late = 0
        for i in range(8):
            qrs += (history[(centre - _QRS_HALF + i * (_QRS_HALF >> 2)) & _HISTORY_MASK] << pad >> pad) - baseline
            t_wave += (history[(centre + _T_START + i * _T_STEP) & _HISTORY_MASK] << pad >> pad) - baseline
            at = centre + _WANDER_START + i * _WANDER_STEP
            value = history[(at + 8 * _WANDER_STEP) & _HISTORY_MASK] << pad >> pad
            early += value - (history[at & _HISTORY_MASK] << pad >> pad)
            late += value - (history[(at + 16 * _WANDER_STEP) & _HISTORY_MASK] << pad >> pad)
        value = qrs + t_wave
        features[row + _F_AREA_SUM] = (value if value > 0 else 0 - value) >> 9
        value = qrs - t_wave
        features[row + _F_AREA_DIFFERENCE] = (value if value > 0 else 0 - value) >> 9
        features[row + _F_WANDER] = ((early if early > 0 else 0 - early) + (late if late > 0 else 0 - late)) >> 9

        # A clean ECG has an isoelectric stretch soon after each beat.
        at = centre + _QUIET_START
        last = history[at & _HISTORY_MASK] << pad >> pad
        early = last - (history[(at - _QUIET_STEP) & _HISTORY_MASK] << pad >> pad)
        least = 0
        for k in range(_QUIET_PARTS):
            stop = at + _QUIET_LENGTH
            total = 0
            while at < stop:
                at += _QUIET_STEP
                value = history[at & _HISTORY_MASK] << pad >> pad
                late = value - last
                total += late - early if late > early else early - late
                early = late
                last = value
            if k == 0 or total < least:
                least = total
        features[row + _F_QUIETEST] = least >> 6

        usual = state[_USUAL_RR]
        before = peaks[previous + _AGE] - age
        if before > _FORGOTTEN:
            state[_BEATS_SEEN] = 0
        after = age - peaks[following + _AGE] if following != this else _UNSEEN_RR
        if before > _LONGEST_RR:
            before = _LONGEST_RR
        features[row + _F_USUAL_RR] = usual
        features[row + _F_RR_BEFORE] = before
        features[row + _F_RR_AFTER] = after
        features[row + _F_RR_AROUND] = (before + after) >> 1

        for i in range(_F_RR_AROUND + 1):
            value = features[row + i] + (_LEAST_AMPLITUDE if i < _F_USUAL_RR else 0)
            octaves = 0
            while value >= 1024:
                value >>= 3
                octaves += 192
            while value >= 128:
                value >>= 1
                octaves += 64
            while value < 64:
                value <<= 1
                octaves -= 64
            value &= 63
            value += octaves + ((11 * value * (64 - value)) >> 11)
            if i < _F_USUAL_RR:
                value -= height
            elif i == _F_USUAL_RR:
                usual = value
                value -= 256  # the logarithm of one second
            else:
                value -= usual
                if value > _RR_LIMIT:
                    value = _RR_LIMIT
                if i == _F_RR_AROUND and value < 0:
                    value = 0 - value
            features[row + i] = value

        # The tallest peak soon after the beat that is no beat itself.
        rival = height - _RIVAL_LIMIT
        chained = following
        other = (this + _SLOT) & _RING_MASK
        while other != state[_END] and age - peaks[other + _AGE] < _RIVAL_REACH:
            if other == chained:
                chained = peaks[other + _NEXT]
            elif peaks[other + _HEIGHT] > rival:
                rival = peaks[other + _HEIGHT]
            other = (other + _SLOT) & _RING_MASK
        features[row + _F_RIVAL] = rival - height

        total = 0
        if following != this:
            for i in range(_SLOPES, _SLOPES + _SLOPE_COUNT):
                total += (peaks[this + i] << pad >> pad) * (peaks[following + i] << pad >> pad)
        features[row + _F_NEXT_CORRELATION] = total >> 12 if total > 0 else 0
        value = peaks[following + _HEIGHT] - height
        features[row + _F_NEXT_HEIGHT] = value if value > 0 else 0 - value
        features[row + _F_NEXT_TROUGHS] = peaks[following + _TROUGHS] - peaks[following + _HEIGHT]
        features[row + _F_FLOOR_BEFORE] = peaks[this + _FLOOR_BEFORE] - height
        features[row + _F_FLOOR_AFTER] = peaks[this + _FLOOR_AFTER] - height
        features[row + _F_TROUGHS] = peaks[this + _TROUGHS] - height
        features[row + _F_LEVEL] = (state[_LEVEL] >> 3) - height
        features[row + _F_CORRELATION] = peaks[this + _CORRELATION]
        features[row + _F_IRREGULARITY] = state[_IRREGULARITY] >> 3

        # How often the count of beats has doubled, which is also how far back the context can reach.
        seen = state[_BEATS_SEEN] + 1
        if seen <= 1 << _LONG_MEMORY_SHIFT:
            state[_BEATS_SEEN] = seen
        value = 0
        while seen > 1:
            seen >>= 1
            value += 64
        features[row + _F_DOUBLINGS] = value

        for i in range(row, row + _FEATURES):
            value = features[i] << pad >> pad
            if value > _FEATURE_LIMIT:
                features[i] = _FEATURE_LIMIT
            elif value < 0 - _FEATURE_LIMIT:
                features[i] = 0 - _FEATURE_LIMIT
        previous = this
    return 0


@micropython.viper
def mark_noisy(features: ptr32, count: int, weights: ptr32, context: ptr32, beats: ptr32) -> int:
    """Add 1 to each of `count` beats whose SQI is not positive. Returns `count`.

    `weights` has a row for each context unit (a bias, Q16, and a weight for each feature, Q10), then for each
    hidden unit (those, a weight for each context unit, and its own weight in the SQI), then the SQI's bias.
    `context` is Q10. The fit checks that no sum can reach 2^31.
    """
    pad = int(PAD)
    for beat in range(count):
        row = beat * _FEATURES
        doublings = features[row + _F_DOUBLINGS] >> 6
        at = 0
        sqi = 0
        for unit in range(_CONTEXT_UNITS + _HIDDEN_UNITS):
            total = weights[at] << pad >> pad
            at += 1
            for i in range(_FEATURES):
                total += (weights[at + i] << pad >> pad) * (features[row + i] << pad >> pad)
            at += _FEATURES
            if unit >= _CONTEXT_UNITS:
                for i in range(_CONTEXT_UNITS):
                    total += (weights[at + i] << pad >> pad) * (context[i] >> 4)
                at += _CONTEXT_UNITS
            total = (total + 512) >> 10 if total > 0 else 0
            if total > _MOST_ACTIVATION:
                total = _MOST_ACTIVATION
            if unit >= _CONTEXT_UNITS:
                sqi += (weights[at] << pad >> pad) * total
                at += 1
            else:
                shift = _SHORT_MEMORY_SHIFT if unit < _CONTEXT_UNITS >> 1 else _LONG_MEMORY_SHIFT
                context[unit] += ((total << 4) - context[unit]) >> (shift if shift < doublings else doublings)
        # A ripple on a steady tone is no beat, whatever the network makes of a signal so unlike its examples.
        depth = 0 - (features[row + _F_TROUGHS] << pad >> pad)
        if sqi + (weights[at] << pad >> pad) <= 0 or depth < _LEAST_DEPTH:
            beats[beat] += 1
    return count
