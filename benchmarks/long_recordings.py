"""Peak memory and time of a whole `epochlet run` on long synthetic recordings. Linux and macOS.

    python -m benchmarks.long_recordings                       # 24 and 240 hours of CSV at 100 Hz
    python -m benchmarks.long_recordings --hours 24 --rate 97.4 --format parquet
    python -m benchmarks.long_recordings --hours 168 --format gt3x bin
    python -m benchmarks.long_recordings --limits              # long gaps, unlike rates, a workbook that expands

A day of CSV takes 290 MB, and a week of GENEActiv .bin 770 MB, of temporary disk space, which is freed afterwards.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

LIMIT_MB = 500
_SAMPLES_AT_ONCE = 360_000


def write_recording(path: Path, hours: float, rate_hz: float) -> None:
    """A noisy wrist at rest, with a 5 Hz tremor in every third minute."""
    if path.suffix in (".gt3x", ".bin"):
        _write_device_file(path, hours, round(rate_hz))
        return
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    schema = pa.schema([(name, pa.float64()) for name in ("time_s", "x_g", "y_g", "z_g")])
    writer_class = pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter
    random, rows = np.random.default_rng(0), round(hours * 3600 * rate_hz)
    with writer_class(str(path), schema) as writer:
        for first in range(0, rows, _SAMPLES_AT_ONCE):
            times_s = np.arange(first, min(first + _SAMPLES_AT_ONCE, rows)) / rate_hz
            tremor_g = 0.1 * np.sin(2 * np.pi * 5 * times_s) * (times_s // 60 % 3 == 0)
            axes = [(random.normal(g, 0.01, len(times_s)) + tremor_g).round(4) for g in (-0.6, 0.0, 0.8)]
            writer.write_table(pa.table([times_s.round(3), *axes], schema=schema))


def _write_device_file(path: Path, hours: float, rate_hz: int) -> None:
    """The same three minutes over and over. The device never sleeps, which is the most work."""
    import numpy as np

    from tools import device_files as files

    times_s = np.arange(180 * rate_hz) / rate_hz
    tremor_g = 0.1 * np.sin(2 * np.pi * 5 * times_s) * (times_s < 60)
    noisy_g = np.random.default_rng(0).normal([-0.6, 0, 0.8], 0.01, (len(times_s), 3))
    counts = np.rint(256 * (noisy_g + tremor_g[:, None])).astype(int)
    if path.suffix == ".gt3x":
        seconds = [files.packed_12_bits(part) for part in np.split(counts, 180)]
        records = (files.gt3x_record(files.ACTIVITY, s, seconds[s % 180]) for s in range(round(hours * 3600)))
        files.write_gt3x(path, files.gt3x_info(rate_hz), records)
        return
    pages = [files.geneactiv_samples(part) for part in np.split(counts, len(counts) // 300)]
    with path.open("wb") as file:
        file.write(files.geneactiv_header(str(rate_hz)))
        for page in range(round(hours * 3600 * rate_hz / 300)):
            file.write(files.geneactiv_page(page * 300 / rate_hz, pages[page % len(pages)]))


def write_gap(path: Path, gap_s: float) -> None:
    """A minute at 100 Hz on each side of a gap."""
    times_s = [start_s + sample / 100 for start_s in (0, 60 + gap_s) for sample in range(6000)]
    path.write_text("time_s,x_g,y_g,z_g\n" + "".join(f"{time_s:.2f},0,0,1\n" for time_s in times_s))


def write_fast_thermometer(path: Path, rate_hz: int) -> None:
    """Six million samples, which the node takes at 1 Hz."""
    import numpy as np

    np.savez(path, temp_degC=np.full(6_000_000, 33.5, np.float32), fs=rate_hz)


def write_expanding_workbook(path: Path, size_mb: int) -> None:
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet:
        sheet.writelines(b" " * 10**6 for _ in range(size_mb))


def run_on(
    name: str, write: Callable[..., None], sizes: tuple[float, ...], profile: str, status: int = 0
) -> tuple[float, ...]:
    """The file's megabytes, then those of `measure`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        # In a process of its own, because a child's peak starts from the size of its parent.
        writer = multiprocessing.Process(target=write, args=(path, *sizes))
        writer.start()
        writer.join()
        if writer.exitcode:
            sys.exit(f"Could not write {path}.")
        run = ["run", str(path), "--profile", profile, "-o", str(Path(folder, "out"))]
        return path.stat().st_size / 1e6, *measure([sys.executable, "-m", "epochlet", *run], status)


def measure(command: list[str], expected_status: int = 0) -> tuple[float, float, float]:
    """Peak resident megabytes, processor seconds and wall seconds."""
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) != expected_status:
        sys.exit(f"{' '.join(command)} failed.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return peak_bytes / 1e6, usage.ru_utime + usage.ru_stime, time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, nargs="+", default=[24, 240])
    parser.add_argument("--rate", type=float, default=100, help="any but 100 Hz brings in the resampler")
    parser.add_argument("--format", choices=("csv", "parquet", "gt3x", "bin"), nargs="+", default=["csv"])
    parser.add_argument("--limits", action="store_true", help="measure the extreme cases instead")
    parser.add_argument("--profile", default="motor,tremor")
    options = parser.parse_args()
    cases: dict[str, tuple[Any, ...]] = {
        f"{hours:g} h of {kind}": (f"long.{kind}", write_recording, (hours, options.rate), options.profile)
        for kind in options.format
        for hours in options.hours
    }
    if options.limits:
        cases = {
            "gap of 1 min": ("gap.csv", write_gap, (60,), options.profile),
            "gap of 30 days": ("gap.csv", write_gap, (30 * 86_400,), options.profile),
            "100 Hz to 1 Hz": ("fast.npz", write_fast_thermometer, (100,), "temperature"),
            "100 kHz to 1 Hz": ("fast.npz", write_fast_thermometer, (100_000,), "temperature"),
            "2 GB workbook, refused": ("large.xlsx", write_expanding_workbook, (2000,), options.profile, 2),
        }
    run_on("gap.csv", write_gap, (0,), options.profile)  # The first run compiles the kernels.
    print(f"{'':24} {'file MB':>9} {'peak MB':>9} {'CPU s':>8} {'wall s':>8}")
    peaks_mb = []
    for name, case in cases.items():
        size_mb, peak_mb, cpu_s, wall_s = run_on(*case)
        peaks_mb.append(peak_mb)
        print(f"{name:24} {size_mb:9.0f} {peak_mb:9.0f} {cpu_s:8.1f} {wall_s:8.1f}", flush=True)
    if max(peaks_mb) >= LIMIT_MB:
        sys.exit(f"Peak memory is over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
