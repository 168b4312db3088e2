"""Each job as one would first write it in MicroPython, with floats. This file runs on the emulated Pico."""

import cmath
import math


def value_range(x: "list[float]") -> float:
    return max(x) - min(x)


def rms(x: "list[float]") -> float:
    mean = sum(x) / len(x)
    return math.sqrt(sum((value - mean) * (value - mean) for value in x) / len(x))


def biquad(x: "list[float]", taps: "list[float]") -> "list[float]":
    b0, b1, b2, a1, a2 = taps
    first = second = 0.0
    out = []
    for value in x:
        result = b0 * value + first
        first = b1 * value - a1 * result + second
        second = b2 * value - a2 * result
        out.append(result)
    return out


def twiddles() -> "list[complex]":
    return [cmath.exp(-2j * math.pi * k / 256) for k in range(128)]


def _fft(x: "list[complex]", turns: "list[complex]") -> "list[complex]":
    if len(x) == 1:
        return x
    even, odd = _fft(x[0::2], turns), _fft(x[1::2], turns)
    step = 256 // len(x)
    turned = [turns[k * step] * odd[k] for k in range(len(odd))]
    return [even[k] + turned[k] for k in range(len(odd))] + [even[k] - turned[k] for k in range(len(odd))]


def band_peak(x: "list[float]", turns: "list[complex]") -> float:
    mean = sum(x) / len(x)
    spectrum = _fft([complex(value - mean) for value in x] + [0j] * (256 - len(x)), turns)
    return 2 * max(abs(value) for value in spectrum[1:41]) / len(x)


def apen(x: "list[float]") -> float:
    r = int(0.2 * rms(x))
    count = len(x) - 1
    two, three = [1] * count, [1] * (count - 1)
    for i in range(count):
        low, high = x[i] - r, x[i] + r
        for j in range(i):
            if low <= x[j] <= high and abs(x[i + 1] - x[j + 1]) <= r:
                two[i] += 1
                two[j] += 1
                if i + 1 < count and abs(x[i + 2] - x[j + 2]) <= r:
                    three[i] += 1
                    three[j] += 1
    return sum(math.log(c / count) for c in two) / count - sum(math.log(c / (count - 1)) for c in three) / (count - 1)
