import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from epochlet._readers import Need, Recording, open_recording
from epochlet.errors import EpochletWarning


@dataclass
class Result:
    recording: Recording
    samples: np.ndarray
    warnings: str

    @property
    def missing(self):
        return np.flatnonzero(np.isnan(self.samples).any(axis=1)).tolist()


@pytest.fixture
def read(tmp_path):
    """Read a path, or text or bytes saved under `name`, to its end. Three axes unless `needs` says."""

    def read(content, *needs, name="walk.csv", to_hz=None, **flags):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            recording = open_recording(path, needs or [Need("acceleration", 3)], **flags)
            samples = np.concatenate(list(recording.blocks(to_hz)))
        assert not [w for w in caught if w.category is RuntimeWarning]
        return Result(recording, samples, "\n".join(str(w.message) for w in caught if w.category is EpochletWarning))

    return read


@pytest.fixture
def wrist():
    """400 samples of a synthetic resting wrist, in g, exact in four decimals."""
    return np.round(np.random.default_rng(1).normal([-0.6, 0.1, 0.8], 0.02, (400, 3)), 4)


@pytest.fixture
def table():
    """CSV text from a header line and columns, with each value as `str` gives it."""

    def table(header, *columns):
        cells = [part for column in columns for part in np.atleast_2d(np.asarray(column).T)]
        lines = [",".join(map(str, row)) for row in zip(*cells, strict=True)]
        return "\n".join([header, *lines] if header else lines) + "\n"

    return table
