"""Running a target under libFuzzer."""

import hashlib
import math
import multiprocessing
import os
import resource
import shutil
import sys
import time
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path

from tools.fuzz import load
from tools.fuzz.mutation import mutate

_TIMEOUT_S = 20
_MEMORY_MB = 2048
_LONGEST_INPUT = 1 << 15


def _place(error: Exception) -> str:
    """The kind of error and the last line of ours that it passed, as a file's name."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if {"epochlet", "epochlet_node"} & set(Path(frame.filename).parts[-4:])]
    frame = (ours or frames)[-1]
    return f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"


def _search(name: str, folder: Path, seconds: int) -> None:
    """In a process of its own, which libFuzzer ends at the time limit, a hang or too much memory."""
    import atheris

    # libFuzzer looks at the memory once a second, which is too late for one huge array.
    resource.setrlimit(resource.RLIMIT_DATA, (3 * _MEMORY_MB << 20,) * 2)
    with atheris.instrument_imports(include=["epochlet", "epochlet_node"]):
        from epochlet import InputError

        target = load(name)

        def attempt(data: bytes) -> None:
            try:
                target.attempt(data)
            except InputError:
                pass
            except Exception as error:
                kept = folder / "faults" / _place(error)
                if not kept.exists():
                    kept.write_bytes(data)
                    traceback.print_exc()

        def change_bytes(data: bytes, longest: int) -> bytes:
            return bytes(atheris.Mutate(data, longest))  # which is a stub until the search starts

        flags = {
            "max_total_time": seconds,
            "timeout": _TIMEOUT_S,
            "rss_limit_mb": _MEMORY_MB,
            "max_len": _LONGEST_INPUT,
            "len_control": 0,
            "mutate_depth": 3,
            "print_final_stats": 1,
            "artifact_prefix": f"{folder / 'faults'}{os.sep}",
        }
        arguments = [name, *(f"-{flag}={value}" for flag, value in flags.items()), str(folder / "corpus")]
        atheris.Setup(arguments, attempt, custom_mutator=partial(mutate, change_bytes))
        atheris.Fuzz()


def fuzz(name: str, folder: Path, seconds: int) -> list[Path]:
    """The inputs that show a fault. The corpus in `folder` is kept for the next search."""
    with suppress(FileNotFoundError):
        shutil.rmtree(folder / "faults")
    for part in ("faults", "corpus"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for seed in load(name).seeds():
        (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    deadline = time.monotonic() + seconds
    while (left_s := deadline - time.monotonic()) > 0:
        before = set((folder / "faults").iterdir())
        search = multiprocessing.get_context("spawn").Process(target=_search, args=(name, folder, math.ceil(left_s)))
        search.start()
        search.join()
        if search.exitcode and before == set((folder / "faults").iterdir()):
            sys.exit(f"The search stopped with status {search.exitcode}, and found nothing new.")
    return sorted((folder / "faults").iterdir())
