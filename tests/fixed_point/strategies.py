"""Signals that reach the corners of a kernel's legal range."""

from array import array

import numpy as np
from hypothesis import strategies as st

IMPLEMENTATIONS = ("checked", "numba", "assembly")


def ints(values):
    return array("i", [int(value) for value in values])


@st.composite
def signals(draw, limit, shortest=1, longest=600):
    """Mostly made by numpy from a drawn seed, which is far quicker than drawing each sample."""
    count = draw(st.one_of(st.integers(shortest, min(longest, shortest + 40)), st.integers(shortest, longest)))
    size = draw(st.sampled_from([1, 2, 9, 300, limit // 7, limit, limit]))
    centre = draw(st.sampled_from([0, 0, limit - size, size - limit]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    t = np.arange(count)
    kinds = {
        "noise": random.uniform(-1, 1, count),
        "rails": random.choice([-1, 1], count),
        "square": np.where(t // random.integers(1, 60) % 2, -1, 1),
        "sine": np.sin(t * random.uniform(0, np.pi) + 1),
        "ramp": np.linspace(-1, 1, count) * random.choice([-1, 1]),
        "spike": np.where(t == random.integers(count), 1, -1),
        "constant": np.full(count, random.choice([-1, 1])),
    }
    return (np.rint(kinds[draw(st.sampled_from(list(kinds)))] * size).astype(np.int64) + centre).tolist()
