"""A folder of results as wide rows, with no replay."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epochlet._profiles import PROFILES, profile_class
from epochlet._profiles.outputs import Tables
from epochlet._profiles.wide import grid_of, widen
from epochlet._results.decoding import TableBuilder, collect, read_stream
from epochlet._results.folder import STREAM, load_tables
from epochlet._results.provenance import NodeSetup, node_setups
from epochlet._settings.loading import General, Settings
from epochlet._settings.node_setup import Setup
from epochlet._stream.descriptor import Input
from epochlet.errors import InputError

_Boot = tuple[NodeSetup, int, Sequence[Input] | None]  # with the node's inputs, if they are known


def stored_rows(folder: Path) -> pd.DataFrame:
    """`node`, `boot`, `time_s`, `quality` and the features. Epochs with a gap are left out."""
    return pd.concat([rows for _, rows in stored_boots(folder)], ignore_index=True)


def stored_boots(folder: Path, profiles: Collection[str] = PROFILES) -> list[tuple[Setup, pd.DataFrame]]:
    """For each boot of each node that sent features of these profiles, how it was set up and its rows."""
    tables, boots = _from_stream(folder) if (folder / STREAM).is_file() else _from_tables(folder)
    names = [name for name in PROFILES if name in profiles and not profile_class(name).between_nodes]
    found = [each for boot in boots for each in _rows(boot, names, tables)]
    if not found:
        asked = "features" if profiles is PROFILES else " or ".join(profiles)
        raise InputError(
            f"{folder} has no epochs with {asked}. A node that classifies sends its features only with "
            "--set send_features=true."
        )
    return found


def _from_stream(folder: Path) -> tuple[Tables, list[_Boot]]:
    builder = TableBuilder(name=str(folder / STREAM))
    tables = collect([chunk for data in read_stream(folder) for chunk in builder.feed(data)] + list(builder.close()))
    sessions = builder.decoder.sessions.values()
    sent = {(each.descriptor.node, each.boot): each.descriptor for each in sessions if each.descriptor}
    return tables, [(NodeSetup.of(descriptor), boot, descriptor.inputs) for (_, boot), descriptor in sent.items()]


def _from_tables(folder: Path) -> tuple[Tables, list[_Boot]]:
    setups, tables = node_setups(folder), load_tables(folder)
    if not setups or len({setup.node for setup in setups}) < len(setups):
        raise InputError(f"{folder} does not say how its rows were made. Put its stream in it, as {STREAM}.")
    if not all({"node", "boot", "time_s", "quality"} <= set(rows) for rows in tables.values() if "quality" in rows):
        raise InputError(f"The tables in {folder} are not as Epochlet wrote them. Make the result again.")
    tables = {name: rows for name, rows in tables.items() if "quality" in rows}
    boots = sorted({int(boot) for rows in tables.values() for boot in rows["boot"].dropna().unique()})
    return tables, [(setup, boot, None) for setup in setups for boot in boots]


def _rows(about: _Boot, profiles: Sequence[str], tables: Tables) -> Iterator[tuple[Setup, pd.DataFrame]]:
    node, boot, inputs = about
    sections = {name: section for name in profiles if (section := node.section(name))}
    if not sections:
        return
    rate_hz = round(node.rate_hz)
    # The lengths of the windows do not depend on the scales.
    assumed = [Input(kind=kind, unit=unit, scale=2**-12) for kind, unit in node.units.items() for _ in range(3)]
    settings = Settings(General.model_validate({"profiles": tuple(sections), "rate_hz": rate_hz}), sections)
    setup = Setup(settings, node.node, rate_hz, inputs or assumed)
    own = {
        name: rows[rows["node"].isin([node.node]) & rows["boot"].isin([boot])].drop_duplicates()
        for name, rows in tables.items()
    }
    ends = [
        np.rint(own[table.name]["time_s"].to_numpy(float) * rate_hz).astype(np.int64) + extractor["window"]
        for profile, extractor in setup.parts
        for table in profile.outputs.tables
        if table.in_batch and len(own.get(table.name, ()))
    ]
    if not ends:
        return
    grid, ends_at = grid_of(setup.parts), np.concatenate(ends)
    # Only epochs in which a row ends, so that a long gap costs nothing.
    starts = np.unique(-((grid.window - ends_at) // grid.hop)) * grid.hop
    starts = starts[(starts >= 0) & (starts + grid.window <= ends_at.max())]
    wide = widen(own, setup.parts, starts, grid.window, of_node=inputs is not None)
    keys = pd.DataFrame({"node": node.node, "boot": boot, "time_s": np.round(starts / rate_hz, 6)})
    if len(rows := keys.join(wide)[wide["quality"] != "gap"]):
        yield setup, rows
