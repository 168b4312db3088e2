"""The error and the warning that Epochlet gives its users."""

import warnings


class InputError(ValueError):
    """Something the user can put right. The message names the file, the place, the cause and the fix."""


class EpochletWarning(UserWarning):
    """The job went on, but the user should know: data was lost, or looks wrong."""


def warn(message: str) -> None:
    warnings.warn(message, EpochletWarning, stacklevel=3)
