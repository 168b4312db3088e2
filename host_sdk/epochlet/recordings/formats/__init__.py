"""A reader for each file format, and the choice between them."""

from collections.abc import Sequence
from pathlib import Path

from epochlet.errors import InputError
from epochlet.recordings.model import Source


def open_source(path: Path, channels: Sequence[str | int] | None = None) -> Source:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    if path.suffix == ".hea":
        from epochlet.recordings.formats.wfdb_record import wfdb_source

        return wfdb_source(path)
    import pandas as pd

    from epochlet.recordings.formats.arrays import memory_source

    return memory_source(pd.read_csv(path), None, path.name)
