"""Comparing a window of acceleration with a stride, at every phase of that stride.

A window is reduced to 24 points an axis and a stride has 32 phases. Axes are interleaved in both.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

_BOXES = const(26)
_POINTS = const(24)
_PHASES = const(32)


@micropython.viper
def smooth_points(samples: ptr32, count: int, points: ptr32, axes: int) -> int:
    """Write 24 points, `axes` apart, in Q2 about their mean. Returns that mean, in Q2, plus 2^17.

    The samples are cut into 26 equal boxes, sharing those on an edge, and each point is a 1-2-1 average of
    three boxes. Needs 16-bit samples and 1 <= count <= 4096, so that four boxes add up to 2^29 at most.
    """
    pad = int(PAD)
    older = 0
    old = 0
    total = 0
    at = 0
    used = 0  # of the sample at `at`, which is 26 long where a box is `count` long
    for box in range(_BOXES):
        first = at
        area = 0 - (samples[at] << pad >> pad) * used
        used += count
        while used >= _BOXES:
            used -= _BOXES
            at += 1
        whole = 0
        for i in range(first, at):
            whole += samples[i] << pad >> pad
        area += whole * _BOXES
        if used:
            area += (samples[at] << pad >> pad) * used
        if box >= 2:
            point = (older + 2 * old + area) // count
            points[(box - 2) * axes] = point
            total += point
        older = old
        old = area
    mean = (total + _POINTS // 2) // _POINTS
    for i in range(_POINTS):
        points[i * axes] = (points[i * axes] << pad >> pad) - mean
    return mean + 0x20000


@micropython.viper
def normalise(points: ptr32, count: int, rms_q2: int) -> int:
    """Scale the points to an RMS of 2^10. Needs |point| < 2^18, and their RMS, above 0, with two more bits."""
    pad = int(PAD)
    for i in range(count):
        points[i] = ((points[i] << pad >> pad << 12) + (rms_q2 >> 1)) // rms_q2
    return 0


@micropython.viper
def fold(points: ptr32, axes: int, step_q12: int, folded: ptr32) -> int:
    """Lay the points around a stride, `step_q12` phases apart with their middle on phase 0.

    Each is shared between its two nearest phases. The dot product of `folded` with a pattern is then that
    of the points with the pattern interpolated. Needs |point| <= 2^14 and 0 < step_q12 < 2^24.
    """
    pad = int(PAD)
    for i in range(_PHASES * axes):
        folded[i] = 0
    place_q12 = (step_q12 * (1 - _POINTS)) >> 1
    for i in range(_POINTS):
        before = ((place_q12 >> 12) & (_PHASES - 1)) * axes
        after = (((place_q12 >> 12) + 1) & (_PHASES - 1)) * axes
        share_q12 = place_q12 & 0xFFF
        for axis in range(axes):
            point = points[i * axes + axis] << pad >> pad
            part = (point * share_q12 + 0x800) >> 12
            folded[before + axis] = (folded[before + axis] << pad >> pad) + point - part
            folded[after + axis] = (folded[after + axis] << pad >> pad) + part
        place_q12 += step_q12
    return 0


@micropython.viper
def keep_best(products: ptr32, gains: ptr32, best_q14: ptr32, first: int) -> int:
    """Turn each phase's dot product into a correlation, (product >> 10) * gain >> 14, and keep the larger.

    With `first`, what `best_q14` held is ignored. A correlation is at most 1, so no product passes 2^29.
    """
    pad = int(PAD)
    for phase in range(_PHASES):
        value = (((products[phase] << pad >> pad) >> 10) * gains[phase]) >> 14
        if first != 0 or value > best_q14[phase] << pad >> pad:
            best_q14[phase] = value
    return 0


@micropython.viper
def follow(scores_q14: ptr32, earlier_q14: ptr32, shape: ptr32, weight_q8: int) -> int:
    """Blend each phase's score with the best earlier one that could have led to it. Returns the best, or 0.

    `shape` is the least and the most that the phase can have advanced. The new score has a weight of
    `weight_q8`, up to 256. Scores stay within +-2^15.
    """
    pad = int(PAD)
    least = shape[0]
    most = shape[1]
    best = 0
    for phase in range(_PHASES):
        before = -0x8000
        for advance in range(least, most + 1):
            value = earlier_q14[(phase - advance) & (_PHASES - 1)] << pad >> pad
            if value > before:
                before = value
        value = before + ((((scores_q14[phase] << pad >> pad) - before) * weight_q8 + 128) >> 8)
        scores_q14[phase] = value
        if value > best:
            best = value
    return best
