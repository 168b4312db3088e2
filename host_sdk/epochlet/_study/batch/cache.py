"""The finished rows of a batch, kept so that it can be resumed."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from epochlet._results.folder import MANIFEST, STREAM
from epochlet._study.batch.manifest import Entry
from epochlet._study.batch.rows import Job
from epochlet._study.batch.sites import Observation
from epochlet._study.batch.workers import Outcome

_ROWS_LAYOUT = 4  # raised when an entry's columns or labels change, so that cached ones are not used


class Cache:
    """Each finished entry, under a digest of all that its rows depend on. Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None, job: Job, entries: Sequence[Entry | Observation]) -> None:
        self._folder = folder
        nodes = job.settings, *job.sites.values()
        settings = [part.model_dump_json() for node in nodes for part in (node.general, *node.sections.values())]
        common = version("epochlet"), _ROWS_LAYOUT, settings, job.engine, job.epochs, job.seed
        self._names = [_name(entry, common) for entry in entries]

    def load(self, number: int) -> Outcome | None:
        if self._folder is None:
            return None
        try:
            rows = pd.read_parquet(self._folder / self._names[number])
        except (OSError, ValueError):  # absent, or torn by a power cut
            return None
        return Outcome(rows, warnings=tuple(rows.attrs.pop("warnings", ())))

    def store(self, number: int, outcome: Outcome) -> None:
        if self._folder is not None and outcome.error is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            rows = outcome.value.copy(deep=False)
            rows.attrs["warnings"] = list(outcome.warnings)
            rows.to_parquet(self._folder / "unfinished")
            (self._folder / "unfinished").replace(self._folder / self._names[number])

    def prune(self) -> None:
        wanted = set(self._names)
        for path in self._folder.glob("*.rows") if self._folder else ():
            if path.name not in wanted:
                path.unlink()


def _name(item: Entry | Observation, common: object) -> str:
    described = []
    for site, entry in item.entries if isinstance(item, Observation) else [("", item)]:
        stamps = []
        samples = f"{entry.path.parent / entry.path.stem}.dat"  # WFDB keeps them apart
        for path in (entry.path, samples, entry.path / STREAM, entry.path / MANIFEST):
            with suppress(OSError, ValueError):
                status = Path(path).stat()
                stamps.append((status.st_size, status.st_mtime_ns))
        described.append((site, replace(entry, place=""), stamps))
    return hashlib.sha256(repr((described, common)).encode()).hexdigest()[:32] + ".rows"
