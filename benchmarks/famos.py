"""The `famos` preset: its cost on the emulated Pico, and its errors on the public recordings.

    python -m benchmarks.famos cost     cycles with a calibrated wearer who never stops walking; bytes on each engine
    python -m benchmarks.famos errors   EMG on every Myo recording, and skin temperature, against floats

The wearer in `epochlet bench --profile famos` also rests, which costs less.
"""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import epochlet
from benchmarks.recordings import DATA
from epochlet._calibration.walk_test import calibrate_activity
from epochlet._replay import synthetic


def cost() -> None:
    time_s, random = np.arange(110 * 250) / 250, np.random.default_rng(0)
    makers = synthetic.ecg, synthetic.emg, synthetic.temperature, synthetic.acceleration
    names = ["ecg_mV", "emg_mV", "temp_C", "x_g", "y_g", "z_g"]
    walk = pd.DataFrame(np.hstack([make(time_s, random) for make in makers]), columns=names)[time_s >= 80]
    with TemporaryDirectory() as folder:
        config = Path(folder, "wearer.toml")
        calibrate_activity(walk, rate_hz=250, out=config)
        rows = epochlet.bench(walk, "famos", engine="pico", epochs=4, rate_hz=250, config=config)
        print(rows.drop(columns="engine").to_string(index=False), flush=True)
        for engine in "micropython", "cortex-m0", "pico":
            checks = epochlet.validate(walk[: 12 * 250], "famos", engine=engine, rate_hz=250, config=config)
            stream = checks.iloc[-1]
            print(f"{engine}: {stream['beyond']} of {stream['compared']} bytes differ from the host's;", end=" ")
            print(f"{checks['passed'].sum()} of {len(checks)} checks pass", flush=True)


def errors() -> None:
    warnings.filterwarnings("ignore", ".* has no header")
    warnings.filterwarnings("ignore", ".* has its EMG at 200 Hz")  # the Myo's rate; both sides get the same samples
    paths = sorted([*DATA.glob("myo/continuous/*/*.txt"), *DATA.glob("myo/EvaluationDataset/*/*/*.dat")])
    if not paths:
        raise SystemExit(f"No recordings in {DATA}. See docs/internals/data.md, and set EPOCHLET_DATA.")
    ours, theirs = (
        np.concatenate([job(path, "emg", rate_hz=200, channels=range(8))["emg_rms"]["rms"] for path in paths])
        for job in (epochlet.run, epochlet.reference)
    )
    print(
        f"EMG: {len(paths)} recordings, {len(ours):,} values from {theirs.min():.2f} to {theirs.max():.1f} counts, "
        f"worst error {np.abs(ours / theirs - 1).max():.3%}"
    )
    for path in sorted(DATA.glob("skin-temp/*/*/TEMP.csv")):
        for settings in {}, {"slope": 1.0137, "intercept_c": -0.4321}:
            check = epochlet.validate(path, "temperature", settings=settings).iloc[0]
            print(f"Temperature {settings}: {check['compared']:,} values, worst error {check['worst_error']:.4f} degC")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=("cost", "errors"))
    {"cost": cost, "errors": errors}[parser.parse_args().job]()


if __name__ == "__main__":
    main()
