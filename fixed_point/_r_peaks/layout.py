"""The sizes and slots of the R-peak detectors' buffers, in 32-bit words.

A board never loads this module: `python -m tools.r_peak_constants` copies each name to the modules that use it.
An age is the time before the end of the newest second, in ticks. Heights are log2 of the envelope, Q6.
"""

TICK_HZ = 1024
MOST_BEATS = 5  # that the default detector settles in one second

# `trace` is the resampled ECG, as counts << 10 and below 2^26: old samples, then the newest second.
OLD_SAMPLES = 68

# `history` is a ring buffer of the same samples.
HISTORY_WORDS = 512

# `envelope` has a point for each two samples, as counts << 4: old points, then those of the newest second.
OLD_POINTS = 36
POINT_DIFFERENCE = 0  # the sum of the magnitudes of the two second differences
POINT_HEIGHT = 1  # the moving sum of those
POINT_FLOOR = 2  # the running median of that
POINT_WORDS = 3

# `peaks` is a ring buffer of the envelope's peaks. A peak is named by the index of its first word.
PEAK_AGE = 0
PEAK_HEIGHT = 1
PEAK_FLOOR_BEFORE = 2
PEAK_FLOOR_AFTER = 3
PEAK_TROUGHS = 4  # the height of their sum
PEAK_CORRELATION = 5  # with the template, Q8, and 0 if negative
PEAK_POLARITY = 6  # 1 if the sharpest wave points up, -1 if down, 0 if that is unclear
PEAK_TOTAL = 7  # the score of the best chain that ends here, or 0 if the peak is too poor to end one
PEAK_BEST_TOTAL = 8  # the highest PEAK_TOTAL up to here
PEAK_PREVIOUS = 9  # in the best chain that ends here
PEAK_NEXT = 10  # in the best chain of all, whose last peak names itself
PEAK_CONTRAST = 11
PEAK_SLOPES = 16  # the first differences around the sharpest wave, scaled to unit norm, Q10
SLOPE_COUNT = 16
PEAK_WORDS = 32
PEAKS_WORDS = 1024

# `state`.
STATE_PEAKS_END = 0  # where the next peak will go
STATE_BEAT_COUNT = 1  # of the beats that were settled last
STATE_POLARITY = 2  # the limited running sum of the beats' PEAK_POLARITY
STATE_ANCHOR = 3  # the peak before the unsettled ones, which stands for the last beat
STATE_LEVEL = 4  # the usual height of a beat, times RHYTHM_MEMORY
STATE_USUAL_RR = 5  # in ticks
STATE_IRREGULARITY = 6  # Q8, times RHYTHM_MEMORY
STATE_HISTORY_END = 7
STATE_BEATS_SEEN = 8  # since the last long silence, up to LONG_MEMORY
STATE_TEMPLATE = 9  # the running mean of the beats' PEAK_SLOPES
STATE_BEATS = STATE_TEMPLATE + SLOPE_COUNT  # the peaks that were settled as beats last
STATE_WORDS = STATE_BEATS + MOST_BEATS

# `spans` has three words for each span, in samples from the R-peak.
SPAN_START = 0
SPAN_STEP = 1
SPAN_STOP = 2
SPAN_WORDS = 3
SPAN_COUNT = 8

# `inputs` has the network's inputs for each beat, Q6. Amplitudes and heights are in octaves above the beat's height.
INPUT_SPANS = 0  # the total variation of each
INPUT_AREA_SUM = 8  # |mean of the QRS complex + mean of the T wave|, each from the baseline
INPUT_AREA_DIFFERENCE = 9
INPUT_WANDER = 10
INPUT_QUIETEST = 11
INPUT_USUAL_RR = 12  # in octaves above one second
INPUT_RR_BEFORE = 13  # this and the next two are in octaves above the usual interval
INPUT_RR_AFTER = 14
INPUT_RR_AROUND = 15  # a magnitude, for the mean of the two
INPUT_FLOOR_BEFORE = 16
INPUT_FLOOR_AFTER = 17
INPUT_TROUGHS = 18
INPUT_LEVEL = 19
INPUT_RIVAL = 20  # the tallest rejected peak soon after the beat
INPUT_NEXT_HEIGHT = 21  # a magnitude
INPUT_NEXT_TROUGHS = 22  # above the next beat's height
INPUT_CORRELATION = 23  # this and the next two are Q8
INPUT_NEXT_CORRELATION = 24
INPUT_IRREGULARITY = 25
INPUT_DOUBLINGS = 26  # floor(log2(STATE_BEATS_SEEN))
INPUT_COUNT = 27

# `units` is the network's state.
UNITS_AVERAGES = 0  # of each context unit over recent beats, Q10
UNITS_SUMS = 8  # scratch space, with a word for each unit
UNITS_FAILED = 28  # the share of recent beats that failed, Q16
UNITS_WORDS = 29

# log2(1 + x) is taken as x + LOG2_CORRECTION * x * (1 - x), for x from 0 to 1. This is Q5.
LOG2_CORRECTION = 11

# Yu's `band` is the filtered ECG, as counts << 4 and below 2^22: old magnitudes, then the newest second with its signs.
FAMOS_OLD_SAMPLES = 260

# Yu's `window`.
WINDOW_START = 0  # of the next one, in `band`
WINDOW_THRESHOLD = 1  # 0 until there has been a signal
WINDOW_FRACTION = 2  # of the peaks' mean height, that makes the next threshold, Q8
WINDOW_WORDS = 3

# Yu's `queues`, of ages.
QUEUE_WAITING_COUNT = 0
QUEUE_VALID_END = 1
QUEUE_WAITING = 2  # the beats that the default detector has not reached yet, 10 at most
QUEUE_VALID = 16  # a ring buffer of the default detector's valid beats, with 0 for none
QUEUE_VALID_WORDS = 16
QUEUE_WORDS = QUEUE_VALID + QUEUE_VALID_WORDS
