"""How well public recordings are classified, by integer and by float features, on the host and on the node.

    python -m benchmarks.classification [myo] [tremor] [personal] [node] [bounds] [--seeds N] [--keep DIR]

Gestures and activities are what healthy people were asked to do, and the diagnosis is not a rating of tremor. The
figures say nothing about clinical accuracy. `bounds` checks the EMG features against their float references.
"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epochlet
from benchmarks import recordings
from epochlet import batch, classify

MYO: dict[str, Any] = {"rate_hz": 200, "channels": list(range(8))}
ACTIVITIES = ("walking", "jogging", "stairs", "sitting", "typing", "writing")
FIGURES = ["error_percent", "row_error_percent", "auroc"]


def myo_manifest() -> pd.DataFrame:
    paths = sorted(recordings.folder("myo/EvaluationDataset").glob("*/*/classe_*.dat"))
    rows = []
    for path in paths:
        repetition, gesture = divmod(int(path.stem.removeprefix("classe_")), 7)
        subject, visit = path.parts[-3:-1]
        rows.append(
            {"file": path, "subject": subject, "label": gesture, "round": visit, "trial": f"{visit} {repetition}"}
        )
    return pd.DataFrame(rows)


def wrist_manifest() -> pd.DataFrame:
    folder = recordings.folder("daily/wisdm")
    index = pd.read_csv(folder / "labels.csv").query("label in @ACTIVITIES")
    return index[["subject", "label"]].assign(file=[folder / name for name in index["file"]])


def tremor_manifest() -> pd.DataFrame:
    folder = recordings.folder("tremor/unm-rest")
    index = pd.read_csv(folder / "index.csv").query("sensor == 'ok'")
    return index.assign(file=[folder / name for name in index["file"]], label=index["group"])


def jittered(features: pd.DataFrame) -> pd.DataFrame:
    """The control: 0.1% of noise on each feature shows how far the figures move for no reason."""
    names = features.columns[list(features).index("quality") + 1 :]
    noise = np.random.default_rng(0).normal(1, 1e-3, (len(features), len(names)))
    return features.assign(**features[names] * noise)


def compare(title: str, manifest: pd.DataFrame, profile: str, seeds: int, folder: Path, **options: Any) -> None:
    rows = []
    manifest.to_csv(folder / f"{profile}.csv", index=False)
    fixed, floats = (
        batch(folder / f"{profile}.csv", profile, out=folder / f"{profile}-{engine}", engine=engine, **options)
        for engine in ("host", "reference")
    )
    tables = {"fixed": fixed["features"], "float": floats["features"], "jittered": jittered(floats["features"])}
    for arithmetic, features in tables.items():
        for seed in range(seeds):
            summary = classify(features, "label", "subject", seed=seed).summary
            figures = {name: summary[name] for name in [*FIGURES, "auroc_ci"] if name in summary}
            rows.append({"seed": seed, "arithmetic": arithmetic, **figures})
    table = pd.DataFrame(rows).sort_values(["seed", "arithmetic"])
    print(f"\n{title}: {summary['subjects']} subjects, {summary['rows']} rows, {len(summary['features'])} features")
    print(f"Errors are by {summary['scored_by']}; the commonest class gives {summary['majority_error_percent']}%.")
    print(table.to_string(index=False))
    print(table.groupby("arithmetic")[[name for name in FIGURES if name in table]].mean().round(3), flush=True)


def errors(features: Path, seeds: int, **options: Any) -> str:
    found = [classify(features, "label", "subject", seed=n, **options).summary["error_percent"] for n in range(seeds)]
    return f"{found}, mean {np.mean(found):.1f}%"


def personal(seeds: int, folder: Path) -> None:
    batch(myo_manifest(), "emg-bank", out=folder / "emg-bank-host", **MYO)
    print("\nSeven gestures: error by trial, for each seed")
    for options in ({"within": "trial"}, {"within": "round"}, {"baseline": "all"}, {"baseline": "round=training0"}):
        print(options, errors(folder / "emg-bank-host", seeds, **options), flush=True)


def on_node(name: str, manifest: pd.DataFrame, profile: str, seeds: int, folder: Path, **options: Any) -> None:
    """The trees beside the SVM, the node's classes beside those of `predict`, and what the node costs."""
    features, model = folder / f"{profile}-host", folder / f"{name}-trees"
    rows = len(batch(manifest, profile, out=features, **options)["features"])
    print(f"\n{name}: {rows} epochs of {manifest['subject'].nunique()} people; error for each seed")
    for kind in ("svm", "trees"):
        print(kind, errors(features, seeds, model=kind), flush=True)
    classify(features, "label", "subject", model="trees", out=model)
    config = model / "settings.toml"
    node = pd.concat(epochlet.run(path, config=config, **options)["scores"] for path in manifest["file"])
    ours, theirs = (
        table[["predicted", "score"]].astype(object).fillna("").to_numpy()
        for table in (node[node["quality"] != "gap"], epochlet.predict(model, features)["predictions"])
    )
    print(f"The node's class or score differs from predict's in {(ours != theirs).any(axis=1).sum()} of {len(ours)}.")
    costs(config, profile)


def costs(config: Path, profile: str) -> None:
    """The trees' kernel; and on the Pico the whole node, beside one that sends the same features instead."""
    columns = ["feature", "engine", "epoch", "cycles", "cpu_percent", "ram_bytes", "sent_bytes"]
    rows = [
        epochlet.bench(config=config, epochs=48).tail(1),
        epochlet.bench(config=config, engine="pico", epochs=48).tail(1),
        epochlet.bench(profile=profile, config=config, engine="pico", epochs=48).tail(1),
    ]
    print(pd.concat(rows)[columns].to_string(index=False), flush=True)


def bounds() -> None:
    """Every Myo file: the held gestures in windows of 4.9 s, the unbroken minutes in windows of 5 s."""
    checks = [epochlet.validate(path, "emg-bank", settings={"window_s": 4.9}, **MYO) for path in myo_manifest()["file"]]
    minutes = sorted(recordings.folder("myo/continuous").glob("*/7.txt"))
    checks += [epochlet.validate(path, "emg-bank", **MYO) for path in minutes]
    summary = {"compared": "sum", "beyond": "sum", "worst_error": "max"}
    print(f"\nemg-bank against floats, on {len(checks)} files")
    print(pd.concat(checks).groupby(["feature", "bound"], sort=False).agg(summary), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", type=int, default=1, help="how many different sets of folds")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the features, for the next run")
    options = parser.parse_args()
    parts = options.parts or ["myo", "tremor", "personal", "node", "bounds"]
    warnings.simplefilter("ignore", epochlet.EpochletWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if "tremor" in parts:
            compare("Parkinson's disease or control, at rest", tremor_manifest(), "motor", options.seeds, folder)
        if "myo" in parts:
            compare("Seven gestures", myo_manifest(), "emg-bank", options.seeds, folder, **MYO)
        if "personal" in parts:
            personal(options.seeds, folder)
        if "node" in parts:
            on_node("activities", wrist_manifest(), "motor,tremor", options.seeds, folder)
            on_node("gestures", myo_manifest(), "emg-bank", options.seeds, folder, **MYO)
    if "bounds" in parts:
        bounds()


if __name__ == "__main__":
    main()
