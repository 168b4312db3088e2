"""The network of `fixed_point._r_peaks.sqi`, fitted by Adam on a weighted logistic loss."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import scipy

from benchmarks.labelled_ecg import Floats, Mask
from epochlet._engines.host import compiled
from epochlet._references import ecg_constants
from fixed_point._r_peaks import layout
from fixed_point._r_peaks.sqi import mark_noisy
from tools.beat_quality.examples import FEATURES, Examples

_CONTEXT, _HIDDEN = ecg_constants.CONTEXT_UNITS, ecg_constants.HIDDEN_UNITS
_SHIFTS = np.repeat(np.log2([ecg_constants.SHORT_MEMORY, ecg_constants.LONG_MEMORY]), _CONTEXT // 2)
_LARGEST_Q6 = round(64 * max(ecg_constants.ACTIVATION_LIMIT, ecg_constants.INPUT_LIMIT))
_RUNS, _RUN_BEATS, _WARM_UP_BEATS = 24, 96, 24  # a batch is several runs of successive beats
_LEARNING_RATE = 0.012
_WEIGHT_DECAY = 4e-5
_mark_noisy = compiled(mark_noisy)


@dataclass(frozen=True)
class Network:
    """In the kernel's layout, as multiples of 1/1024. The first column of each matrix is a bias."""

    context: Floats
    hidden: Floats  # its last column is each unit's weight in the SQI
    bias: float

    def integers(self) -> list[list[int]]:
        rows = [[64 * row[0], *row[1:]] for row in (*self.context, *self.hidden, [self.bias])]
        whole = [[round(1024 * weight) for weight in row] for row in rows]
        sums = [*whole[:-1], [*whole[-1], *(row[-1] for row in whole[_CONTEXT:-1])]]
        if max(abs(row[0]) + _LARGEST_Q6 * sum(map(abs, row[1:])) for row in sums) >= 2**31 - 512:
            raise OverflowError("these weights could overflow the kernel's sums")
        return whole

    def valid(self, features: Any) -> Mask:
        """Which of these successive beats the node's kernel would not mark noisy."""
        weights = np.array([weight for row in self.integers() for weight in row], np.int32)
        noisy = np.zeros(len(features), np.int32)
        _mark_noisy(
            features.astype(np.int32).ravel(), len(noisy), weights, np.zeros(layout.UNITS_WORDS, np.int32), noisy
        )
        return np.asarray(noisy == 0)


def fit(examples: list[Examples], random: np.random.Generator, steps: int = 12_000) -> Network:
    """The SQI is the log odds that `ok` costs less than `noisy`."""
    features = np.concatenate([each.features for each in examples]).astype(np.float32) / 64
    true = np.concatenate([each.true for each in examples]).astype(np.float32)
    cost = np.concatenate([each.cost for each in examples]).astype(np.float32)
    cost /= cost.mean() * _RUNS * (_RUN_BEATS - _WARM_UP_BEATS)
    rates = (0.5 ** np.minimum(features[:, [layout.INPUT_DOUBLINGS]], _SHIFTS)).astype(np.float32)
    mean, spread = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
    inputs = np.column_stack([np.ones(len(true)), (features - mean) / spread]).astype(np.float32)

    shapes = (1 + FEATURES, _CONTEXT), (1 + FEATURES, _HIDDEN), (_CONTEXT, _HIDDEN), (_HIDDEN,), (1,)
    weights = [random.normal(0, 0.15, shape).astype(np.float32) for shape in shapes]
    moments = [np.zeros((2, *shape), np.float32) for shape in shapes]
    to_context, to_hidden, context_to_hidden, to_sqi, bias = weights
    counted = np.tile(np.arange(_RUN_BEATS) >= _WARM_UP_BEATS, _RUNS)
    for step in range(steps):
        batch = (random.integers(len(true) - _RUN_BEATS, size=(_RUNS, 1)) + np.arange(_RUN_BEATS)).ravel()
        given, rate = inputs[batch], rates[batch]
        rate[::_RUN_BEATS] = 1
        instant = np.maximum(given @ to_context, 0)
        context = _average(instant, rate)
        hidden = np.maximum(given @ to_hidden + context @ context_to_hidden, 0)
        at_sqi = (scipy.special.expit(hidden @ to_sqi + bias) - true[batch]) * cost[batch] * counted
        at_hidden = at_sqi[:, None] * to_sqi * (hidden > 0)
        at_context = _average_gradient(at_hidden @ context_to_hidden.T, rate) * (instant > 0)
        gradients = given.T @ at_context, given.T @ at_hidden, context.T @ at_hidden, hidden.T @ at_sqi, at_sqi.sum()
        for weight, (first, second), gradient in zip(weights, moments, gradients, strict=True):
            gradient = gradient + _WEIGHT_DECAY * weight
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            weight -= _LEARNING_RATE * (1 - step / steps) * first / (np.sqrt(second) + 1e-7)

    def unscaled(matrix: Any) -> Floats:
        return np.column_stack([matrix[0] - (mean / spread) @ matrix[1:], matrix[1:].T / spread])

    def rounded(values: Any) -> Any:
        return np.rint(1024 * np.asarray(values, float)) / 1024

    rows = np.column_stack([unscaled(to_hidden), context_to_hidden.T, to_sqi])
    return Network(rounded(unscaled(to_context)), rounded(rows), float(rounded(bias[0])))


@numba.njit
def _average(values: Any, rates: Any) -> Any:
    means = values.copy()
    for beat in range(1, len(values)):
        for unit in range(_CONTEXT):
            means[beat, unit] += (1 - rates[beat, unit]) * (means[beat - 1, unit] - values[beat, unit])
    return means


@numba.njit
def _average_gradient(gradient: Any, rates: Any) -> Any:
    for beat in range(len(gradient) - 1, 0, -1):
        for unit in range(_CONTEXT):
            gradient[beat - 1, unit] += (1 - rates[beat, unit]) * gradient[beat, unit]
            gradient[beat, unit] *= rates[beat, unit]
    return gradient
