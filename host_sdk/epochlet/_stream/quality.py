"""The order of the quality labels."""

_WORST_FIRST = ("gap", "clipped", "flat", "noisy", "irregular", "settling")


def worst(*labels: str) -> str:
    """The label of a row that is made from rows with these labels."""
    return next((label for label in _WORST_FIRST if label in labels), "ok")
