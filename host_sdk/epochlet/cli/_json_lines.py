"""Rows as lines of strict JSON on standard output."""

import json
import math
import os
import sys

import pandas as pd


def print_rows(table: str, rows: pd.DataFrame) -> bool:
    """False if the reader has gone, as `head` does. From then on the output is discarded."""
    try:
        for row in rows.rename(columns={"table": "table_"}).to_dict("records"):
            fields = {"table": table} | {name: _plain(value) for name, value in row.items()}
            sys.stdout.write(json.dumps(fields, allow_nan=False, separators=(",", ":")) + "\n")
        sys.stdout.flush()
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"Warning: Standard output failed ({error.strerror}), so the recording ends.", file=sys.stderr)
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # or the flush at exit would fail too
        return False
    return True


def _plain(value: object) -> object:
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return f"{value.isoformat(timespec='milliseconds')}Z" if isinstance(value, pd.Timestamp) else value
