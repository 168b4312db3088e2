"""Finding the installed extensions. Listing them imports none, and only a user's choice or `report` loads one."""

import re
from collections import defaultdict
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from epochlet.errors import InputError

GROUP = "epochlet.profiles"


@cache
def installed() -> dict[str, list[EntryPoint]]:
    """By name, in lower case. Several packages may claim one."""
    found = defaultdict(list)
    for entry in entry_points(group=GROUP):
        found[entry.name.lower()].append(entry)
    return dict(sorted(found.items()))


def table_name(name: str) -> str:
    return name.replace("-", "_")


def package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def unusable(entry: EntryPoint, reason: str) -> InputError:
    return InputError(
        f"The profile {entry.name} of the package {package_of(entry)} cannot be used: {reason.rstrip('.')}. "
        "Correct or uninstall that package."
    )


def only_entry(name: str) -> EntryPoint:
    entry, *others = (one for key, own in installed().items() if table_name(key) == table_name(name) for one in own)
    if others:
        packages = " and ".join(sorted(map(package_of, [entry, *others])))
        raise InputError(f"The packages {packages} each offer a profile called {name}. Uninstall all but one.")
    if not re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", name):
        raise unusable(entry, "its name must be a letter and then up to 39 letters, digits, hyphens or underscores")
    return entry
