"""Text and small tables as people save them."""

from pathlib import Path

import pandas as pd


def read_text(path: str | Path) -> str:
    return Path(path).read_text(encoding="utf-8-sig")


def read_table(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(path)
