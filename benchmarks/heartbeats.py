"""Score Epochlet's R-peak detectors and three peers against the cardiologists' labels, in one run.

    python -m benchmarks.heartbeats [--lead 1] [--rate 128] [--records 108 203] [--detectors epochlet famos]
    python -m benchmarks.heartbeats --noise [--lead 1] [--records 108 203] [--detectors famos] [--seed 1]

Needs the `benchmarks` extra, and the folders mitdb and nstdb in EPOCHLET_DATA (default ../shared/data).
Whole records are scored. A detection within 150 ms of a labelled beat is a hit, and ventricular flutter
is left out. Epochlet's beats are decoded from the node's stream, noisy ones included.

With --noise, the label `ok` is scored instead: on each record as it is, with electrode-motion noise (118e06
minus 118, shifted at random) added at 0.25 to 8 times its size, and on that noise alone.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import wfdb
import wfdb.processing
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track
from scipy.signal import resample_poly

import epochlet
from benchmarks.labelled_ecg import (
    BEAT_SYMBOLS,
    NORMAL_SYMBOLS,
    RATE_HZ,
    TOLERANCE_S,
    Labels,
    leads_mv,
    motion_noise_mv,
)
from benchmarks.recordings import DATA

Floats: TypeAlias = NDArray[np.float64]

STRENGTHS = (0.25, 0.5, 1, 2, 4, 8)
METHODS = {"epochlet": "rhythm", "famos": "famos"}


def on_node(mv: Floats, rate_hz: int, method: str) -> tuple[Floats, float]:
    """Beat times, and the stream's bytes a second."""
    with tempfile.TemporaryDirectory() as folder:
        tables = epochlet.run(mv, "ecg", rate_hz=rate_hz, units="mV", settings={"method": method}, out=folder)
        size = Path(folder, "stream.epl").stat().st_size
    return tables["beats"]["time_s"].to_numpy(float), size * rate_hz / len(mv)


def in_float(mv: Floats, rate_hz: int, method: str) -> tuple[Floats, float]:
    tables = epochlet.reference(mv, "ecg", rate_hz=rate_hz, units="mV", settings={"method": method})
    return tables["beats"]["time_s"].to_numpy(float), np.nan


def by_xqrs(mv: Floats, rate_hz: int) -> tuple[Floats, float]:
    return wfdb.processing.xqrs_detect(mv, rate_hz, verbose=False) / rate_hz, np.nan


def by_sleepecg(mv: Floats, rate_hz: int) -> tuple[Floats, float]:
    from sleepecg.heartbeats import detect_heartbeats

    return detect_heartbeats(mv, rate_hz) / rate_hz, np.nan


def by_neurokit(mv: Floats, rate_hz: int) -> tuple[Floats, float]:
    import neurokit2

    _, found = neurokit2.ecg_peaks(neurokit2.ecg_clean(mv, sampling_rate=rate_hz), sampling_rate=rate_hz)
    return np.asarray(found["ECG_R_Peaks"]) / rate_hz, np.nan


DETECTORS: dict[str, Callable[[Floats, int], tuple[Floats, float]]] = {
    "epochlet": partial(on_node, method="rhythm"),
    "epochlet-float": partial(in_float, method="rhythm"),
    "famos": partial(on_node, method="famos"),
    "famos-float": partial(in_float, method="famos"),
    "xqrs": by_xqrs,
    "sleepecg": by_sleepecg,
    "neurokit2": by_neurokit,
}


def score(found_s: Floats, labels: Any) -> dict[str, Any]:
    """Hits, false beats and misses, and the error of each interval between two normal beats."""
    symbols, labelled_s = np.array(labels.symbol), labels.sample / labels.fs
    keep = np.isin(symbols, BEAT_SYMBOLS)
    for start_s, end_s in zip(labelled_s[symbols == "["], labelled_s[symbols == "]"], strict=True):
        keep &= (labelled_s < start_s) | (labelled_s > end_s)
        found_s = found_s[(found_s < start_s) | (found_s > end_s)]
    symbols, labelled_s = symbols[keep], labelled_s[keep]
    if not len(found_s):
        return {"hits": 0, "false": 0, "missed": len(labelled_s), "rr_errors_ms": np.empty(0)}

    def ticks(time_s: Any) -> Any:
        return np.rint(np.asarray(time_s) * 1e6).astype(np.int64)

    match = wfdb.processing.compare_annotations(ticks(labelled_s), ticks(found_s), ticks(TOLERANCE_S) + 2)
    partners = match.matching_sample_nums
    offsets_s = np.where((partners >= 0) & np.isin(symbols, NORMAL_SYMBOLS), found_s[partners] - labelled_s, np.nan)
    errors_ms = 1000 * np.abs(np.diff(offsets_s))
    return {"hits": match.tp, "false": match.fp, "missed": match.fn, "rr_errors_ms": errors_ms[~np.isnan(errors_ms)]}


def score_record(header: Path, lead: int, rate_hz: int | None, detectors: list[str]) -> list[dict[str, Any]]:
    stem = str(header.with_suffix(""))
    record, labels = wfdb.rdrecord(stem, channels=[lead]), wfdb.rdann(stem, "atr")
    mv = record.p_signal[:, 0]
    if rate_hz:
        mv = resample_poly(mv, rate_hz, round(record.fs), padtype="edge")
    rows = []
    for name in detectors:
        found_s, bytes_per_s = DETECTORS[name](mv, rate_hz or round(record.fs))
        about = {"set": header.parent.name, "record": header.stem, "detector": name, "bytes_per_s": bytes_per_s}
        rows.append(about | score(found_s, labels))
    return rows


def pooled(rows: pd.DataFrame) -> pd.Series:
    hits, false, missed = (int(rows[column].sum()) for column in ("hits", "false", "missed"))
    errors_ms = pd.Series(np.concatenate(rows["rr_errors_ms"].tolist()))
    return pd.Series(
        {
            "F1": 200 * hits / (2 * hits + false + missed),
            "sensitivity": 100 * hits / (hits + missed),
            "predictivity": 100 * hits / max(1, hits + false),
            "false": false,
            "missed": missed,
            "median RR error, ms": errors_ms.median(),
            "mean B/s": rows["bytes_per_s"].mean(),
            "most B/s": rows["bytes_per_s"].max(),
        },
        dtype=object,
    )


def score_labels(mv: Floats, labels: Labels | None, method: str = "rhythm") -> dict[str, int]:
    """How many beats the node finds and marks `ok`. Without `labels` there is no heart, and all are false."""
    beats = epochlet.run(mv, "ecg", rate_hz=RATE_HZ, units="mV", settings={"method": method})["beats"]
    return count_labels(beats["time_s"].to_numpy(float), beats["quality"].to_numpy(str) == "ok", labels)


def count_labels(time_s: Floats, ok: NDArray[np.bool_], labels: Labels | None) -> dict[str, int]:
    true = ectopic = np.zeros(len(ok), bool)
    scored = ~true
    if labels:
        (true, ectopic), scored = labels.judge(time_s), labels.scored(time_s)
    kinds = {"found": scored, "ok": ok, "false ok": ok & ~true, "ectopic": ectopic, "ectopic ok": ectopic & ok}
    return {name: int((kind & scored).sum()) for name, kind in kinds.items()}


def score_in_noise(stems: list[Path], lead: int, method: str, seed: int) -> pd.DataFrame:
    noise_mv = motion_noise_mv(DATA)[:, lead]
    rows = []
    for stem in track(stems, "Scoring", console=Console(stderr=True), transient=True):
        mv, labels = leads_mv(stem)[:, lead], Labels.read(stem)
        random = np.random.default_rng([seed, int(stem.name)])
        for strength in (0, *STRENGTHS):
            noisy_mv = mv + strength * np.roll(noise_mv, random.integers(len(noise_mv)))
            rows.append({"record": stem.name, "strength": strength} | score_labels(noisy_mv, labels, method))
    for strength in STRENGTHS:
        rows.append({"record": "alone", "strength": strength} | score_labels(strength * noise_mv, None, method))
    return pd.DataFrame(rows).set_index(["record", "strength"])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.infer_objects().to_string(float_format='{:.2f}'.format, na_rep='')}")


def show_labels(counts: pd.DataFrame, name: str) -> None:
    def shares(rows: pd.DataFrame) -> pd.DataFrame:
        pairs = ("ok", "found"), ("ectopic ok", "ectopic"), ("false ok", "ok")
        return rows.assign(**{f"{part}, %": 100 * rows[part] / rows[whole] for part, whole in pairs})

    records = counts.drop(index="alone")
    false = shares(records)["false ok, %"].unstack()
    show(f"{name}: false beats among those marked ok, %, by record and strength of noise", false)
    show(f"{name}: the records as they are", shares(records.xs(0, level="strength")))
    show(f"{name}: gross", shares(records.groupby("strength").sum()).assign(**{"worst record, %": false.max()}))
    show(f"{name}: noise alone", counts.xs("alone")[["found", "ok"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--lead", type=int, default=0, choices=(0, 1))
    parser.add_argument("--rate", type=int, metavar="HZ", help="resample the records first")
    parser.add_argument("--records", nargs="+", metavar="NAME")
    parser.add_argument("--detectors", nargs="+", choices=DETECTORS, default=list(DETECTORS))
    parser.add_argument("--noise", action="store_true", help="score the label ok under electrode-motion noise")
    parser.add_argument("--seed", type=int, default=0, help="of the noise's shifts")
    options = parser.parse_args()
    headers = [header for folder in ("mitdb", "nstdb") for header in sorted((DATA / folder).glob("*.hea"))]
    headers = [header for header in headers if not options.records or header.stem in options.records]
    if not headers:
        parser.error(f"no such records in {DATA}/mitdb or nstdb; docs/internals/data.md says where to get them")

    warnings.simplefilter("ignore", epochlet.EpochletWarning)
    if options.noise:
        stems = [header.with_suffix("") for header in headers if header.parent.name == "mitdb"]
        names = [name for name in options.detectors if name in METHODS]
        if options.rate or not stems or not names:
            parser.error("--noise scores epochlet and famos on mitdb records, at their own rate")
        for name in names:
            show_labels(score_in_noise(stems, options.lead, METHODS[name], options.seed), name)
        return
    rows = []
    for header in track(headers, "Scoring", console=Console(stderr=True), transient=True):
        try:
            rows += score_record(header, options.lead, options.rate, options.detectors)
        except ModuleNotFoundError as error:
            parser.error(f"{error.name} is not installed. Run: pip install '.[benchmarks]'")
    results = pd.DataFrame(rows)

    by_record = results.groupby(["record", "detector"], sort=False).apply(pooled)
    show("F1 of each record, %", by_record["F1"].unstack(sort=False))
    if "epochlet" in options.detectors:
        show("Epochlet on each record", by_record.xs("epochlet", level="detector").drop(columns="most B/s"))
    if len(mitdb := results[results["set"] == "mitdb"]):
        show(
            f"Gross over {mitdb['record'].nunique()} mitdb records", mitdb.groupby("detector", sort=False).apply(pooled)
        )


if __name__ == "__main__":
    main()
