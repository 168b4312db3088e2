"""A folder of results, which is replaced whole or not at all."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd
import pyarrow

from epochlet._results.replacing import head, not_ours, refuse_input
from epochlet._results.table_files import TableFile, load_table
from epochlet.errors import InputError

STREAM = "stream.epl"
MANIFEST = "result.json"
REPORT = "report.html"
_REPEATABLE = ("run", "demo")  # commands whose stream can be made again
_OF_STREAMS = (*_REPEATABLE, "reference", "decode", "record", "pull")  # these write the same tables
_ADVICE = "Give another folder with -o."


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


def is_report(path: Path) -> bool:
    """Whether `epochlet report` wrote this page. result.json does not list it, since it is made afterwards."""
    return path.is_file() and b": Epochlet report</title>" in head(path)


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

    They replace the files that the folder's earlier result lists, those that the new one lacks included. The result
    is refused if it would replace any other file, one of `inputs`, or a stream that came from a board. `tables` and
    `files` name what is known to be coming, so that the refusal comes here, before the work.
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        command: str,
        *,
        parquet: bool = False,
        inputs: Iterable[object] = (),
        tables: Iterable[str] = (),
        files: Iterable[str] = (),
        **about: Any,
    ) -> None:
        self.folder = Path(folder)
        self.rows: dict[str, int] = {}
        self._place = Path(os.path.realpath(folder))
        self._command = command
        self._about = {"command": command, **about}
        self._inputs = list(inputs)
        self._suffix = ".parquet" if parquet else ".csv"
        self._tables: dict[str, TableFile] = {}
        self._origin: dict[str, Any] = {}  # the manifest of a stream that stays: what made it is still true
        self._check([*files, *(name + self._suffix for name in tables)])

    def __enter__(self) -> Self:
        self._is_new = not self._place.exists()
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

    def checked(self, chunks: Iterable[tuple[str, pd.DataFrame]]) -> Iterator[tuple[str, pd.DataFrame]]:
        """The chunks as they pass. The result is refused at the first one that has a file in its way."""
        seen = set()
        for name, rows in chunks:
            if name not in seen:
                seen.add(name)
                self._check([name + self._suffix])
            yield name, rows

    def write(self, chunks: Iterable[tuple[str, pd.DataFrame]]) -> None:
        try:
            for name, rows in self.checked(chunks):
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

    def _check(self, names: Iterable[str]) -> set[str]:
        """Refuse unless files of these names may be written. Returns the earlier result's, which are to go."""
        if self._place.is_file():
            raise InputError(f"Cannot write to {self.folder}: it is a file. {_ADVICE}")
        earlier = read_manifest(self._place)
        maker = earlier.get("command")
        if not isinstance(maker, str):
            earlier = {}
        elif maker != self._command and not (maker in _OF_STREAMS and self._command in _OF_STREAMS):
            raise InputError(f"{self.folder} holds the result of `epochlet {maker}`. {_ADVICE}")
        own = {MANIFEST, *earlier["files"]} - {STREAM} if earlier else set()
        if earlier and is_report(self._place / REPORT):
            own.add(REPORT)  # made from the tables, so stale once they are replaced
        if (self._place / STREAM).exists():
            own |= self._check_stream(earlier)
        for name in sorted(own.union(names, [MANIFEST])):
            refuse_input(self.folder / name, self._inputs, _ADVICE)
            if name not in own and os.path.lexists(self._place / name):
                raise not_ours(self.folder / name, self._command, "Move it, or give another folder with -o.")
        return own

    def _check_stream(self, earlier: dict[str, Any]) -> set[str]:
        """The stream in the folder must be one that can be made again, or the one that is being decoded."""
        if self._command in _REPEATABLE:
            if earlier.get("command") in _REPEATABLE:
                return {STREAM}
        elif self._command != "reference":
            source = self._about.get("source")
            if source is None or Path(source).resolve() == (self._place / STREAM).resolve():
                self._origin = {
                    key: earlier[key] for key in earlier if key != "nodes"
                }  # the host's settings may change
                return set()
        raise InputError(f"{self.folder} holds a stream that this result would replace or contradict. {_ADVICE}")

    def _move_in(self) -> None:
        names = sorted(path.name for path in self._aside.iterdir())
        stale = self._check(names)
        listed = [*names, STREAM] if STREAM in self._origin.get("files", []) else names
        manifest = self._about | self._origin | {"epochlet_version": version("epochlet"), "files": sorted(listed)}
        self.path(MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
        parked = self.path(".earlier")
        parked.mkdir()
        moves: list[tuple[Path, Path]] = []
        try:
            for name in sorted(stale):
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
