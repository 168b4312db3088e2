"""The error and the warning that Epochlet gives its users."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
"""Turns a message, which is written for the command line, into the terms of whoever called."""


class InputError(ValueError):
    """Something the user can put right. The message names the file, the place, the cause and the fix."""


class EpochletWarning(UserWarning):
    """The job went on, but the user should know: data was lost, or looks wrong."""


def warn(message: str) -> None:
    warnings.warn(wording.get()(message), EpochletWarning, stacklevel=3)


@contextmanager
def worded(reword: Callable[[str], str]) -> Iterator[None]:
    """Warnings from within, and an InputError that leaves, are put through `reword`."""
    earlier = wording.set(reword)
    try:
        yield
    except InputError as error:
        error.args = (reword(str(error)),)
        raise
    finally:
        wording.reset(earlier)
