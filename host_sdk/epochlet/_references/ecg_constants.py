"""The constants of the R-peak detectors, in seconds, fractions and converter counts.

The float reference reads them as they stand, and `python -m tools.r_peak_constants` derives the node's integers.
Heights are in octaves (log2 of the envelope), and scores are on the same scale. A memory is the time constant of an
exponential moving average, in beats, and must be a power of two. After a change, fit the signal quality index again.
"""

TRACE_HZ = 128  # the ECG is resampled to this rate
ENVELOPE_HZ = 64

# The envelope and its running median, the noise floor.
ENVELOPE_WINDOW_S = 0.094
LEAST_FLOOR = 6.0  # counts, so that a converter's last bit is never taken for a beat
FLOOR_TIME_CONSTANT_S = 1.0
LASTING_S = 0.188  # no QRS complex keeps the envelope high for so long, but noise does,
LASTING_SHARE = 0.5  # and lifts the floor at once to this share of its height

# The envelope's peaks.
PEAK_MARGIN = 0.25  # by which a peak must exceed the floor
PEAK_REACH_S = 0.078  # on either side, within which it is the tallest
TROUGH_REACH_S = 0.188  # on either side, within which its two troughs are sought
FLOOR_BEFORE_S = 0.062
FLOOR_AFTER_S = 0.344
TEMPLATE_MEMORY = 8
POLARITY_VOTES = 4  # the limit of the running sum of the beats' polarities
CLEAR_POLARITY_RATIO = 1.25  # of the sharpest wave to the sharpest of opposite sign, above which a beat votes,
POLARITY_SWITCH_RATIO = 1.75  # and above which it is timed by that wave although recent beats had the other sign

# The score of a peak. Its contrast is its height less a weighted mean of the two floors and the troughs.
FLOOR_WEIGHT = 0.375
TROUGH_WEIGHT = 0.25
FULL_CONTRAST = 3.25
CONTRAST_WEIGHT = 1.625
PEAK_COST = 1.5
SHORTFALL_WEIGHT = 1.5  # for each octave below the level of recent beats
SILENCE_DECAY = 0.25  # octaves a second, by which that level falls once SETTLED_S has passed without a beat
LEAST_CORRELATION = 0.5625  # with the template, above which it earns points
CORRELATION_WEIGHT = 5.0
LEAST_SCORE = -2.0

# The score of an RR interval. Irregularity is the mean relative departure from the usual interval.
REFRACTORY_S = 0.2
RHYTHM_REWARD = 2.25  # for the usual interval, less IRREGULARITY_WEIGHT * irregularity
IRREGULARITY_WEIGHT = 4
LEAST_TOLERANCE = 0.078  # the departure at which the reward ends, plus TOLERANCE_GAIN * irregularity
TOLERANCE_GAIN = 5
EARLY_FRACTION = 0.4  # of the usual interval; to be earlier by more costs points
EARLY_WEIGHT = 7.5
T_WAVE_REACH_S = 0.359  # a lower peak so soon after a taller one may be its T wave,
P_WAVE_REACH_S = 0.281  # and so soon before it, its P wave
WAVE_RAMP_S = 0.125  # within the reach, over which the penalty grows
WAVE_WEIGHT = 20  # for each octave and second
SHORT_RR_S = 0.3
SHORT_RR_WEIGHT = 24  # for each second below that

# A peak that repeats the one before it is the next beat of a fast heart, and pays none of those penalties.
REPEAT_RR_S = 0.5
REPEAT_DEPTH = 1.5  # of each above its troughs, at least
REPEAT_DIFFERENCE = 0.375  # between their heights, at most
REPEAT_SHORTFALL = 0.5  # below the level, at most
REPEAT_CORRELATION = 0.9
REPEAT_REWARD = 0.75

# What is learnt from the beats.
SETTLED_S = 1.5  # the age at which a peak becomes a beat, or is dropped
FORGOTTEN_S = 7.0  # after so long without a beat, the level starts again from the tallest peak,
SPIKE_HEIGHT = 2.75  # but no more than this above the second tallest
RHYTHM_MEMORY = 8  # of the level, the usual interval and the irregularity
FIRST_RR_S = 0.8
FIRST_IRREGULARITY = 0.25
LONGEST_RR_S = 2.5
RISE_CONTRAST = 2.0  # that a beat needs to raise the level, so that loud noise does not hide the beats after it
RISE_LIMIT = 1.25  # on the part of one beat in the level,
RR_CHANGE_LIMIT = 0.25  # in the usual interval,
DEPARTURE_LIMIT = 0.4  # and in the irregularity

# The inputs of the signal quality index (SQI). Times are from the R-peak.
SPANS_S = (
    (-0.062, 0.016, 0.062),
    (-0.062, 0.062, 0.062),
    (-0.094, 0.188, 0.094),
    (-0.172, 0.031, -0.078),
    (0.078, 0.047, 0.312),
    (-0.156, 0.031, 0.344),
    (-1.406, 0.219, -0.094),
    (0.094, 0.219, 1.406),
)  # the start, step and stop of each span whose total variation is an input
BASELINE_AT_S = -0.109
MEAN_COUNT = 8  # the samples in each mean of the QRS complex, the T wave and the baseline wander
QRS_START_S = -0.062
QRS_STEP_S = 0.016
T_START_S = 0.109
T_STEP_S = 0.023
WANDER_START_S = -0.719  # of three successive means
WANDER_STEP_S = 0.094
QUIET_START_S = 0.125  # of successive parts, of which the smoothest should be isoelectric
QUIET_STEP_S = 0.031
QUIET_PART_S = 0.188
QUIET_PARTS = 4
UNSEEN_RR_S = 1.375  # stands for the interval to a next beat that has not come yet
RIVAL_REACH_S = 1.0  # after a beat, within which the tallest rejected peak is an input
LEAST_AMPLITUDE = 1.0  # counts, added before a logarithm
RIVAL_LIMIT = 3.0
RR_RATIO_LIMIT = 1.5
INPUT_LIMIT = 5.0

# The SQI's network. Half of the context units have each memory.
CONTEXT_UNITS = 8
HIDDEN_UNITS = 12
SHORT_MEMORY = 4
LONG_MEMORY = 16
ACTIVATION_LIMIT = 32.0
LEAST_DEPTH = 0.5  # of a valid beat above its troughs, whatever its SQI
MOST_FAILED = 0.5  # the share of LONG_MEMORY beats that may have failed those tests, for a beat that passes to be valid

# The method of Yu et al. (2012).
FAMOS_WINDOW_S = 2.0
FAMOS_SAME_PEAK_S = 0.2
FAMOS_SHORTEST_RR_S = 0.28
FAMOS_LEAST_HEIGHT = 2.0  # counts
FAMOS_SAME_BEAT_S = 0.1  # within which a valid beat of the default detector confirms one of Yu's
