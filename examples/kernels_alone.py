"""The kernels without the rest of Epochlet. This runs on any MicroPython board, and under CPython."""

import math
from array import array

from fixed_point import amplitude, filters
from fixed_point.entropy import ApproximateEntropy

COUNT = 500
COUNTS_PER_G = 4096
LOW_PASS, HIGH_PASS = [1491, 2, 1074, 2], [1393, 3, 1981, 8]  # epochlet.design.band_pass(1, 15, 100)

# A 5 Hz tremor of 0.1 g on top of gravity, where a sensor's counts would go. The shift adds three spare bits.
samples = array("i", (round(COUNTS_PER_G * (1 + 0.1 * math.sin(math.pi * i / 10))) << 3 for i in range(COUNT)))

low, high = filters.section(LOW_PASS), filters.section(HIGH_PASS)
filters.settle_low_pass(low, samples[0])
filters.settle_high_pass(high, samples[0])
filters.low_pass(samples, COUNT, low)
filters.high_pass(samples, COUNT, high)

tolerance = amplitude.spread(samples, COUNT) // (5 * COUNT)  # 0.2 SD
print("RMS, mg:", amplitude.rms(samples, COUNT) * 1000 // (COUNTS_PER_G << 3))
print("ApEn, thousandths:", ApproximateEntropy(COUNT).compute(samples, tolerance) * 1000 >> 14)
