"""Doing one job for each of many recordings: on this computer's cores, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from epochlet.errors import EpochletWarning, InputError, warn, worded

_CONNECT_S = 15
_FAILURES_SHOWN = 10
_one_at_a_time = threading.Lock()  # catching warnings is not safe across a Dask worker's threads


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


class Item(Protocol):
    """What one job is done on: a row of a manifest, or several."""

    @property
    def place(self) -> str: ...

    @property
    def file(self) -> str: ...


class Pool(Protocol):
    def __call__(
        self, work: Callable[[Any, Any], Any], entries: Mapping[int, Item], job: Any
    ) -> Iterator[tuple[int, Outcome]]:
        """Yields each entry's number and outcome, in the order in which they finish."""


def attempt(work: Callable[[Any, Any], Any], number: int, entry: Item, job: Any) -> tuple[int, Outcome]:
    """Whatever goes wrong with one recording must not stop the others."""
    value = error = None
    # What is said goes into a file, which must not depend on who called, or on the process that did the work.
    with _one_at_a_time, worded(str), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpochletWarning)
        try:
            value = work(entry, job)
        except InputError as refusal:
            error = str(refusal)
        except OSError as fault:
            error = f"{fault.filename or entry.file} cannot be read: {fault.strerror}."
        except Exception as fault:
            error = f"Epochlet itself failed on {entry.file} ({type(fault).__name__}: {fault}). Please report it."
    said = dict.fromkeys(str(each.message) for each in caught if each.category is EpochletWarning)
    return number, Outcome(value, error, tuple(said))


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None) -> Iterator[Pool]:
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("Give --jobs a number from 1 up, or leave it out. A Dask cluster sets its own number.")
    if not scheduler:
        yield lambda work, entries, job: _on_cores(work, entries, job, jobs)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Run pip install ".[dask]" in the Epochlet folder.') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints, e.g. tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {scheduler} has no workers yet. Waiting; start one with `dask worker {scheduler}`.")
        yield lambda work, entries, job: _on_dask(work, entries, job, client)


def _on_cores(
    work: Callable[[Any, Any], Any], entries: Mapping[int, Item], job: Any, jobs: int | None
) -> Iterator[tuple[int, Outcome]]:
    import joblib

    # Starting a process takes longer than a few recordings do.
    processes = max(1, min(jobs or joblib.cpu_count(), len(entries) // (1 if jobs else 2)))
    parallel = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(joblib.delayed(attempt)(work, number, entry, job) for number, entry in entries.items())
    except BrokenProcessPool:
        raise InputError(
            "A worker process was killed, perhaps for want of memory. Run the command again with fewer --jobs."
        ) from None


def _on_dask(
    work: Callable[[Any, Any], Any], entries: Mapping[int, Item], job: Any, client: Any
) -> Iterator[tuple[int, Outcome]]:
    from distributed import as_completed

    numbers = {
        client.submit(attempt, work, number, entry, job, pure=False): number for number, entry in entries.items()
    }
    for future in as_completed(numbers, loop=client.loop):
        number = numbers.pop(future)
        try:
            outcome = future.result()[1]
        except Exception as fault:
            reason = f"{type(fault).__name__}: {fault}"
            outcome = Outcome(error=f"The cluster failed on it ({reason}). Each worker needs this version of Epochlet.")
        yield number, outcome


def problems_of(entries: Sequence[Item], outcomes: Mapping[int, Outcome]) -> pd.DataFrame:
    """A row for each failure and each warning. Warns of them in short, and refuses if every entry failed."""
    rows = []
    for number, entry in enumerate(entries):
        outcome = outcomes[number]
        said = [("failed", outcome.error)] if outcome.error else [("warning", text) for text in outcome.warnings]
        rows += [(entry.place, entry.file, kind, message) for kind, message in said]
    failures, remarks = ([row for row in rows if row[2] == kind] for kind in ("failed", "warning"))
    if len(failures) == len(entries):
        raise InputError(f"None of the {len(entries)} recordings could be used. {failures[0][0]}: {failures[0][3]}")
    for where, _, _, message in failures[:_FAILURES_SHOWN]:
        warn(f"{where} is left out: {message}")
    if failures:
        warn(f"{len(failures)} of {len(entries)} recordings are left out. See problems.csv.")
    if remarks:
        more = f" There are {len(remarks) - 1} more warnings in problems.csv." if len(remarks) > 1 else ""
        warn(f"{remarks[0][0]}: {remarks[0][3]}{more}")
    return pd.DataFrame(rows, columns=["place", "file", "kind", "message"], dtype="string")
