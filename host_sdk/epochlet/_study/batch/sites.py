"""Several body sites as one observation: which rows of a manifest belong together, and their columns' names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from epochlet._readers.text import find_column
from epochlet._readers.text.cells import folded
from epochlet._study.batch.manifest import Entry, Manifest
from epochlet.errors import InputError, warn

_BEFORE_SITE = "__"


@dataclass(frozen=True)
class Observation:
    """The recordings of one or more sites, by site. Like an `Entry`, it says where it is in the manifest."""

    entries: tuple[tuple[str, Entry], ...]

    @property
    def place(self) -> str:
        return self.entries[0][1].place

    @property
    def file(self) -> str:
        return " + ".join(dict.fromkeys(entry.file for _, entry in self.entries))


def at_sites(column: str, *sites: str) -> str:
    return _BEFORE_SITE.join((column, *sites))


def split_sites(column: str) -> tuple[str, tuple[str, ...]]:
    """A column's name without its sites, and those."""
    name, *sites = column.split(_BEFORE_SITE)
    return name, tuple(sites)


def site_name(text: str) -> str:
    """As it stands in the names of columns."""
    return re.sub(r"[\W_]+", "_", folded(text)).strip("_")


def observations(listed: Manifest) -> tuple[pd.DataFrame, list[Observation]] | None:
    """A row of the manifest's columns for each observation, and the observations. None if none has two sites."""
    table = listed.table
    if (column := find_column(table, "site")) is None:
        return None
    shared = [name for name in table if name not in ("file", column, *listed.about_files)]
    groups = list(table.astype(str).groupby(shared, sort=False, dropna=False).indices.values())
    sites = [site_name("" if pd.isna(cell) else str(cell)) for cell in table[column]]
    if all(len({sites[row] for row in rows}) == 1 for rows in groups):
        return None
    found = []
    for rows in sorted(groups, key=min):
        own = {sites[row]: listed.entries[row] for row in rows}
        if len(own) < len(rows) or "" in own:
            warn(
                f"{listed.entries[rows[0]].place}: among the rows that agree with it in all but file and {column}, a "
                f"{column} is empty or comes twice, so no sites are joined. Add a column, such as trial, that says "
                "which recordings were made together."
            )
            return None
        found.append(Observation(tuple(sorted(own.items()))))
    about = table.iloc[sorted(map(min, groups))].assign(file=[each.file for each in found])
    return about[[name for name in table if name == "file" or name in shared]].reset_index(drop=True), found


def named_pairs(pairs: Sequence[Sequence[str]], sites: Sequence[str]) -> list[tuple[str, ...]]:
    named = [() if isinstance(pair, str) else tuple(map(site_name, pair)) for pair in pairs]
    if not all(len(set(pair)) == len(pair) == 2 and set(pair) <= set(sites) for pair in named):
        raise InputError(f"--pair must name two of the sites {', '.join(sites)}, e.g. --pair {sites[0]},{sites[1]}.")
    return named
