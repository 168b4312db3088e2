"""`motor,tremor` on every fault-free wrist recording: error against float, bytes sent, and the host's speed.

    python -m benchmarks.wrist

The speed is of the firmware and the decoder on samples in memory, in this process's CPU time, after a
first run has compiled the kernels.
"""

import time

import numpy as np
import pandas as pd

import epochlet
from benchmarks import recordings
from epochlet._engines import open_engine
from epochlet.api import prepare
from epochlet.cli._display import show_table

PROFILES = "motor,tremor"


def main() -> None:
    paths = recordings.fault_free_wrists()
    host = open_engine("host")
    checks, rates = [], []
    for path in paths:
        replay = prepare(path, PROFILES, {})
        checks.append(replay.validate(host))
        rates.append(sum(map(len, replay.stream(host))) / replay.replayed_s)
    by_feature = pd.concat(checks).groupby(["feature", "bound"], sort=False)
    show_table(
        ("feature", "bound", "compared", "beyond", "worst error", "recordings that fail"),
        [
            (
                *key,
                own["compared"].sum(),
                own["beyond"].sum(),
                f"{own['worst_error'].max():.2g}",
                (~own["passed"]).sum(),
            )
            for key, own in by_feature
        ],
        title=f"{len(paths)} recordings",
        left=(0, 1),
    )
    print(f"Stream: {np.mean(rates):.1f} B/s in the mean, {max(rates):.1f} at most")

    samples = np.vstack([pd.read_csv(path).to_numpy()[:, 1:] for path in paths])
    started_s = time.process_time()
    epochlet.run(samples, PROFILES, rate_hz=100, units="g")
    print(f"Host engine: {len(samples) / 100 / (time.process_time() - started_s):,.0f} times real time")


if __name__ == "__main__":
    main()
