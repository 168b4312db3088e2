"""The order of the quality labels."""

from collections.abc import Iterable

UNUSABLE = ("gap", "flat", "noisy")
"""Clipped rows stay: they are the strongest movements and contractions, and leaving them out would bias a study."""
_WORST_FIRST = ("gap", "clipped", "flat", "noisy", "irregular", "settling")


def worst(*labels: str) -> str:
    """The label of a row that is made from rows with these labels."""
    return next((label for label in _WORST_FIRST if label in labels), "ok")


def worst_for_study(labels: Iterable[str]) -> str:
    """As `worst`, except that `clipped` does not hide a label that makes the row unusable."""
    found = set(labels)
    return worst(*(found.intersection(UNUSABLE) or found))
