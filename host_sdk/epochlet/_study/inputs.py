"""One rule for the inputs of a study: a data frame, a table, the folder of a batch, or a folder of results."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from epochlet._readers.text import read_table
from epochlet._results.folder import STREAM, read_manifest
from epochlet._study.folder import SETTINGS
from epochlet.errors import InputError

TableSource: TypeAlias = str | PathLike[str] | pd.DataFrame
Kind: TypeAlias = Literal["frame", "table", "batch", "results", "folder"]

_OF_NODES = ("run", "demo", "reference", "decode", "record", "pull")


def kind_of(source: TableSource) -> Kind:
    """`results` are a node's tables, and `folder` is any other folder. A path that does not exist is a `table`."""
    if isinstance(source, pd.DataFrame):
        return "frame"
    path = Path(source)
    if not path.is_dir():
        return "table"
    if _features_file(path):
        return "batch"
    return "results" if read_manifest(path).get("command") in _OF_NODES or (path / STREAM).is_file() else "folder"


def load_table(
    source: TableSource,
    text: Iterable[str | None] = (),
    *,
    of_results: Callable[[Path], pd.DataFrame] | None = None,
) -> pd.DataFrame:
    """The source as one table, indexed from 0, with its name for messages in `attrs["file"]`. It may have no rows.

    Columns named in `text` stay as typed. `of_results` makes a table of a folder of results, where that makes sense.
    """
    if isinstance(source, pd.DataFrame):
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        table = (source.reset_index(named) if named else source).reset_index(drop=True).rename(columns=str)
        table.attrs = {"file": "The table"}
        if table.columns.has_duplicates:
            raise InputError(f"The table has two columns called {table.columns[table.columns.duplicated()][0]!r}.")
        for name in table.columns[table.dtypes == "object"]:
            if pd.api.types.infer_dtype(table[name]).startswith(("mixed", "unknown")):  # such as paths
                table[name] = table[name].map(str, na_action="ignore")
        return table
    path, kind = Path(source), kind_of(source)
    if kind == "results" and of_results:
        table = of_results(path)
        table.attrs = {"file": str(path)}
        return table
    if kind == "results":
        raise InputError(
            f"{path} holds the results of one recording, and this needs a table that says who each row is. List such "
            "folders in a table with the columns folder and subject, and give that to `epochlet batch` or `summarize`."
        )
    if kind == "folder":
        raise InputError(f"{path} is a folder with no features.csv. Give a table, or a folder that `batch` wrote.")
    return read_table(_features_file(path) or path, text=[name for name in text if name])


def base_folder(source: TableSource) -> Path:
    """Where the relative paths in a table start: in its own folder, or for a data frame in the working directory."""
    if isinstance(source, pd.DataFrame):
        return Path()
    return Path(source) if Path(source).is_dir() else Path(source).parent


def stored_settings(source: TableSource) -> Path | None:
    """The settings file that `batch` left beside its table."""
    if isinstance(source, pd.DataFrame):
        return None
    path = base_folder(source) / SETTINGS
    # Those that another command wrote are its choice, and not what made the table.
    return path if path.is_file() and read_manifest(path.parent).get("command", "batch") == "batch" else None


def stored_units(source: TableSource) -> dict[str, str]:
    """The unit of each kind of signal in the recordings of a batch, as far as it is known."""
    units = None if stored_settings(source) is None else read_manifest(base_folder(source)).get("units")
    return {str(kind): str(unit) for kind, unit in units.items()} if isinstance(units, dict) else {}


def _features_file(folder: Path) -> Path | None:
    return next((file for file in (folder / "features.csv", folder / "features.parquet") if file.is_file()), None)
