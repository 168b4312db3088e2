"""The rule for every file that a command writes: it replaces its own earlier result, and never anything else."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from epochlet.errors import InputError

_HEAD_BYTES = 4096


def head(path: Path) -> bytes:
    """The start of a file, by which a command knows one that it wrote. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def refuse_input(path: Path, inputs: Iterable[object], advice: str) -> None:
    """`path` must not be one of `inputs`, by any link or spelling. Inputs that are not paths are passed over."""
    for source in inputs:
        try:
            same = isinstance(source, str | PathLike) and path.resolve().samefile(source)
        except (OSError, ValueError, RuntimeError):  # absent, or no name for a file
            same = False
        if same:
            raise InputError(f"{path} is one of the inputs, and the result would replace it. {advice}")


def not_ours(path: Path, command: str, advice: str) -> InputError:
    return InputError(
        f"{path} exists and is not an earlier result of `epochlet {command}`, so it is left alone. {advice}"
    )


def check_file(
    path: Path,
    command: str,
    is_earlier_result: Callable[[Path], bool],
    inputs: Iterable[object] = (),
    advice: str = "Move it, or give another file with -o.",
) -> None:
    """For a file that no result.json lists, and that is known by its content. An empty one holds nothing to lose."""
    refuse_input(path, inputs, advice)
    place = Path(os.path.realpath(path.parent), path.name)
    if os.path.lexists(place) and not (place.is_file() and (not place.stat().st_size or is_earlier_result(place))):
        raise not_ours(path, command, advice)


@contextmanager
def written_aside(path: Path, advice: str = "Close it, or give another file with -o.") -> Iterator[Path]:
    """Yields where to write. The file takes the place of `path` only once it is complete."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=path.parent) as folder:
            aside = Path(folder, path.stem + path.suffix.lower())
            yield aside
            aside.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. {advice}") from None
