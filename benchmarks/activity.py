"""The `activity` profile on the Daily and Sports Activities recordings of Barshan and Altun.

    python -m benchmarks.activity [--channels right_x,right_y,right_z ...]

Each person is calibrated on their own level treadmill walk, without labels. The firmware then runs on their
other recordings, stairs and the lift left out. Prints confusion matrices in Markdown.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import epochlet
from benchmarks.recordings import DATA
from epochlet._calibration.walk_test import calibrate_activity
from epochlet._profiles.activity.pattern import STATES
from epochlet.api import Options

FOLDER = DATA / "activity" / "dsads"
CALIBRATION = "a10"
TRUTH = {
    **dict.fromkeys(("a01", "a02", "a03"), "static"),
    **dict.fromkeys(("a09", "a11"), "walking"),
    **dict.fromkeys(("a12", "a13", "a16", "a17", "a18"), "other"),
}
RIGHT, LEFT = (",".join(f"{side}_{axis}" for axis in "xyz") for side in ("right", "left"))
SENSORS = (RIGHT, LEFT, f"{RIGHT},{LEFT}", "right_x,left_x", "right_x", "left_x", "right_y", "right_z")


def windows(walk: Path, channels: str) -> pd.DataFrame:
    """Each tested window of the person whose walk this is: `person`, `recording`, `truth` and `state`."""
    person = walk.name.partition("_")[0]
    options = Options(rate_hz=25, units="m/s2", channels=channels.split(","))
    tables = []
    with TemporaryDirectory() as folder:
        config = Path(folder, "activity.toml")
        calibrate_activity(walk, out=config, **options)
        for code, truth in TRUTH.items():
            (path,) = walk.parent.glob(f"{person}_{code}_*.csv")
            table = epochlet.run(path, "activity", **options | {"config": config})["activity"]
            tables.append(table[["state"]].assign(person=person, recording=path.stem.split("_", 2)[2], truth=truth))
    return pd.concat(tables, ignore_index=True)


def mean_recall(rows: pd.DataFrame) -> float:
    return float((rows["state"] == rows["truth"]).groupby(rows["truth"]).mean().mean())


def _print_matrix(rows: pd.DataFrame, by: str) -> None:
    print(f"\n| {by} | {' | '.join(STATES)} | recall |\n| --- | ---: | ---: | ---: | ---: |")
    for name, part in rows.groupby(by, sort=False):
        counts = " | ".join(f"{(part['state'] == state).sum():,}" for state in STATES)
        print(f"| {name} | {counts} | {(part['state'] == part['truth']).mean():.1%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--channels", nargs="+", default=SENSORS, help="sets of channels; the first gets the matrices")
    sensors = parser.parse_args().channels
    walks = sorted(FOLDER.glob(f"*_{CALIBRATION}_*.csv"))
    if not walks:
        raise SystemExit(f"No recordings in {FOLDER}. See docs/internals/data.md, and set EPOCHLET_DATA.")
    for channels in sensors:
        rows = pd.concat([windows(walk, channels) for walk in walks], ignore_index=True)
        if channels == sensors[0]:
            _print_matrix(rows, "truth")
            _print_matrix(rows, "recording")
            print("\n| channels | mean recall | by person |\n| --- | ---: | --- |")
        people = ", ".join(f"{mean_recall(part):.1%}" for _, part in rows.groupby("person"))
        print(f"| `{channels}` | {mean_recall(rows):.1%} | {people} |", flush=True)


if __name__ == "__main__":
    main()
