"""Where the public recordings are."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("EPOCHLET_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def folder(name: str) -> Path:
    if not (DATA / name).is_dir():
        raise SystemExit(f"There is no {DATA / name}. See docs/internals/data.md, and set EPOCHLET_DATA.")
    return DATA / name


def fault_free_wrists() -> list[Path]:
    wrists = folder("tremor/unm-rest")
    return [wrists / name for name in pd.read_csv(wrists / "index.csv").query("sensor == 'ok'")["file"]]
