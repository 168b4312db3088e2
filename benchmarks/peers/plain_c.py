"""Running `plain.c` under QEMU."""

import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from tools.qemu import build

JOBS = ("range", "rms", "biquad", "apen", "autocov", "band_peak", "r_peak")
LOW_PASS = signal.butter(2, 15, fs=100)
_TABLE_WORDS = 256
_TABLES = {"biquad": np.r_[LOW_PASS[0], LOW_PASS[1][1:]], "band_peak": np.cos(2 * np.pi * np.arange(256) / 256)}


class PlainC:
    def __init__(self, architecture: str, folder: Path) -> None:
        program = folder / f"plain-{architecture}"
        build.compile_program(Path(__file__).with_name("plain.c"), architecture, program)
        self._command = build.command(architecture, program)

    def run(self, job: str, epochs: ArrayLike) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The instructions and the result for each row of `epochs`."""
        samples, table = np.asarray(epochs).astype("<i2"), np.zeros(_TABLE_WORDS)
        coefficients = _TABLES.get(job, [])
        table[: len(coefficients)] = coefficients
        words = np.array([JOBS.index(job), samples.shape[1], *np.rint(table * 2**14)]).astype("<i4")
        given = words.tobytes() + samples.tobytes()
        output = subprocess.run(self._command, input=given, capture_output=True, check=True, timeout=600).stdout
        instructions, results = np.frombuffer(output, "<i4").reshape(len(samples), 2).T
        return instructions, results
