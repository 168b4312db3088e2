"""Peak memory and time of a whole `epochlet run` on long synthetic recordings. Linux and macOS.

    python -m benchmarks.long_recordings                       # 24 and 240 hours of CSV at 100 Hz
    python -m benchmarks.long_recordings --hours 24 --rate 97.4 --format parquet

A day of CSV takes 290 MB of temporary disk space, which is freed afterwards.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMIT_MB = 500
_ROWS_AT_ONCE = 360_000


def write_recording(path: Path, hours: float, rate_hz: float) -> None:
    """A noisy wrist at rest, with a 5 Hz tremor in every third minute."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    schema = pa.schema([(name, pa.float64()) for name in ("time_s", "x_g", "y_g", "z_g")])
    writer_class = pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter
    random, rows = np.random.default_rng(0), round(hours * 3600 * rate_hz)
    with writer_class(str(path), schema) as writer:
        for first in range(0, rows, _ROWS_AT_ONCE):
            times_s = np.arange(first, min(first + _ROWS_AT_ONCE, rows)) / rate_hz
            tremor_g = 0.1 * np.sin(2 * np.pi * 5 * times_s) * (times_s // 60 % 3 == 0)
            axes = [(random.normal(g, 0.01, len(times_s)) + tremor_g).round(4) for g in (-0.6, 0.0, 0.8)]
            writer.write_table(pa.table([times_s.round(3), *axes], schema=schema))


def measure(command: list[str]) -> tuple[float, float, float]:
    """Peak resident megabytes, processor seconds and wall seconds."""
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return peak_bytes / 1e6, usage.ru_utime + usage.ru_stime, time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, nargs="+", default=[24, 240])
    parser.add_argument("--rate", type=float, default=100, help="any but 100 Hz brings in the resampler")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv")
    parser.add_argument("--profile", default="motor,tremor")
    options = parser.parse_args()
    print(f"{'hours':>7} {'file MB':>9} {'peak MB':>9} {'CPU s':>8} {'wall s':>8} {'CPU s/hour':>11}")
    peaks_mb = []
    for hours in options.hours:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"long.{options.format}")
            # In a process of its own, because a child's peak starts from the size of its parent.
            writer = multiprocessing.Process(target=write_recording, args=(path, hours, options.rate))
            writer.start()
            writer.join()
            if writer.exitcode:
                sys.exit(f"Could not write {path}.")
            run = ["run", str(path), "--profile", options.profile, "-o", str(Path(folder, "out"))]
            peak_mb, cpu_s, wall_s = measure([sys.executable, "-m", "epochlet", *run])
            size_mb = path.stat().st_size / 1e6
        peaks_mb.append(peak_mb)
        print(f"{hours:7g} {size_mb:9.0f} {peak_mb:9.0f} {cpu_s:8.1f} {wall_s:8.1f} {cpu_s / hours:11.2f}", flush=True)
    if max(peaks_mb) >= LIMIT_MB:
        sys.exit(f"Peak memory is over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
