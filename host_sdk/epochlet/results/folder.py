"""A folder of results, which is replaced whole or not at all."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd
import pyarrow

from epochlet.errors import InputError
from epochlet.results.table_files import TableFile, load_table

STREAM = "stream.epl"
MANIFEST = "result.json"
REPORT = "report.html"
_REPEATABLE = ("run", "demo")  # commands whose stream can be made again
_DERIVED = (REPORT,)  # made from the tables, so stale once they are replaced


def _is_own_name(name: object) -> bool:
    """As against a path, or something that no file can be called."""
    return isinstance(name, str) and re.fullmatch(r"[\w-][\w.-]{0,99}", name, re.ASCII) is not None


def read_manifest(folder: Path) -> dict[str, Any]:
    """What made the result in `folder`, and its files. Empty if there is none."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    if not isinstance(manifest, dict) or not isinstance(manifest.get("files"), list):
        return {}
    return manifest | {"files": [name for name in manifest["files"] if _is_own_name(name)]}


def load_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """The tables of a result."""
    tables = {}
    for path in (folder / name for name in read_manifest(folder).get("files", [])):
        if path.suffix in (".csv", ".parquet") and path.is_file():
            try:
                tables[path.stem] = load_table(path)
            except (ValueError, pyarrow.ArrowException) as error:
                raise InputError(f"{path} is not as Epochlet wrote it ({error}). Make the result again.") from None
    return tables


class ResultFolder:
    """Files are written aside, and moved in only when all are complete.

    They replace the folder's earlier result, tables that it no longer has included. Other files are left
    alone, and a stream that came from a board is never overwritten.
    """

    def __init__(self, folder: str | PathLike[str], command: str, *, parquet: bool = False, **about: Any) -> None:
        self.folder = Path(folder)
        self.rows: dict[str, int] = {}
        self._about = {"command": command, **about}
        self._suffix = ".parquet" if parquet else ".csv"
        self._tables: dict[str, TableFile] = {}

    def __enter__(self) -> Self:
        self._earlier = read_manifest(self.folder)
        if (self.folder / STREAM).exists():
            self._guard_stream()
        self._is_new = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._aside = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self.folder))
        except OSError as error:
            reason = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(f"Cannot write to {self.folder}: {reason}. Give another folder with -o.") from None
        return self

    def path(self, name: str) -> Path:
        """Where to write a further file of the result."""
        return self._aside / name

    def keep_stream(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Store the bytes as they pass."""
        with self.path(STREAM).open("wb") as file:
            for chunk in chunks:
                file.write(chunk)
                yield chunk

    def write(self, pieces: Iterable[tuple[str, pd.DataFrame]]) -> None:
        try:
            for name, rows in pieces:
                if name not in self._tables:
                    self._tables[name] = TableFile(self.path(name + self._suffix))
                self._tables[name].append(rows)
        finally:
            while self._tables:
                _, table = self._tables.popitem()
                table.close()
                self.rows[table.path.name] = table.rows

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            if error is None:
                self._move_in()
        finally:
            shutil.rmtree(self._aside, ignore_errors=True)
            if self._is_new and not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _guard_stream(self) -> None:
        command = self._about["command"]
        if command in _REPEATABLE:
            if self._earlier.get("command") in _REPEATABLE:
                return
        elif command != "reference":
            source = self._about.get("source")
            if source is None or Path(source).resolve() == (self.folder / STREAM).resolve():
                self._about |= {key: value for key, value in self._earlier.items() if key != "files"}
                return
        raise InputError(
            f"{self.folder} holds a stream that this result would replace or contradict. Give another folder with -o."
        )

    def _move_in(self) -> None:
        names = sorted(path.name for path in self._aside.iterdir())
        self.path(MANIFEST).write_text(json.dumps({**self._about, "files": names}, indent=2) + "\n", "utf-8")
        earlier = set(self._earlier.get("files", []))
        stale = earlier.union(_DERIVED if self._earlier else ()) - {STREAM}
        parked = self.path(".earlier")
        parked.mkdir()
        moves: list[tuple[Path, Path]] = []
        try:
            for name in sorted(stale.union(names, [MANIFEST])):
                if (self.folder / name).is_file():
                    moves.append((self.folder / name, (self.folder / name).replace(parked / name)))
            for name in [*names, MANIFEST]:
                moves.append((self.path(name), self.path(name).replace(self.folder / name)))
        except BaseException as error:
            for origin, place in reversed(moves):
                place.replace(origin)
            if isinstance(error, OSError):
                raise InputError(
                    f"Cannot replace {name} in {self.folder}: {error.strerror}. Close the program that has it "
                    "open, or give another folder with -o. The earlier result is unchanged."
                ) from None
            raise
