"""The `emg` profile's second-order sections, by the bilinear transform. Each is b0, b1, b2, 1, a1, a2."""

import math


def butterworth(cutoff_hz: float, rate_hz: float, *, high_pass: bool) -> list[float]:
    warped = math.tan(math.pi * cutoff_hz / rate_hz)
    a0 = 1 + math.sqrt(2) * warped + warped**2
    numerator = (1, -2, 1) if high_pass else (warped**2, 2 * warped**2, warped**2)
    return [value / a0 for value in (*numerator, a0, 2 * (warped**2 - 1), 1 - math.sqrt(2) * warped + warped**2)]


def notch(centre_hz: float, width_hz: float, rate_hz: float) -> list[float]:
    """`width_hz` is between the two -3 dB points."""
    gain = 1 / (1 + math.tan(math.pi * width_hz / rate_hz))
    middle = -2 * gain * math.cos(2 * math.pi * centre_hz / rate_hz)
    return [gain, middle, gain, 1, middle, 2 * gain - 1]
