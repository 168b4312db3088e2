"""Epochlet's host SDK. What this module exports, and `epochlet.design`, is public; the rest may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epochlet.errors import EpochletWarning, InputError

if TYPE_CHECKING:
    from epochlet.api import decode, reference, run, validate
    from epochlet.costs.bench import bench

__all__ = ["EpochletWarning", "InputError", "bench", "decode", "reference", "run", "validate"]

# Imported on first use, so that `epochlet --help` does not wait for pandas.
_HOMES = {
    **dict.fromkeys(("decode", "reference", "run", "validate"), "epochlet.api"),
    "bench": "epochlet.costs.bench",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epochlet' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
