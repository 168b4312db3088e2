"""A folder of results as wide rows, with no replay: all that a node sent is in its stream."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from epochlet._profiles import PROFILES
from epochlet._profiles.wide import grid_of, widen
from epochlet._results.decoding import TableBuilder, collect, read_stream, sent_settings
from epochlet._results.folder import STREAM
from epochlet._settings.loading import General, Settings
from epochlet._settings.node_setup import Setup
from epochlet._stream.descriptor import Descriptor
from epochlet.errors import InputError


def stored_rows(folder: Path) -> pd.DataFrame:
    """`node`, `boot`, `time_s`, `quality` and the features. Epochs with a gap are left out."""
    return pd.concat([rows for _, rows in stored_boots(folder)], ignore_index=True)


def stored_boots(folder: Path) -> list[tuple[Setup, pd.DataFrame]]:
    """For each boot of each node that sent features, how it was set up and its rows."""
    if not (folder / STREAM).is_file():
        raise InputError(f"{folder} has no {STREAM}, which holds its settings. Give a folder that run or record wrote.")
    builder = TableBuilder(name=str(folder / STREAM))
    tables = collect([chunk for data in read_stream(folder) for chunk in builder.feed(data)] + list(builder.close()))
    boots = {
        (each.descriptor.node, each.boot): each.descriptor
        for each in builder.decoder.sessions.values()
        if each.descriptor
    }
    found = [each for (_, boot), descriptor in boots.items() for each in _boot(descriptor, boot, tables)]
    if not found:
        raise InputError(
            f"{folder} has no epochs with features. A node that classifies sends them only with "
            "--set send_features=true."
        )
    return found


def _boot(descriptor: Descriptor, boot: int, tables: dict[str, pd.DataFrame]) -> Iterator[tuple[Setup, pd.DataFrame]]:
    sections = {name: section for name in PROFILES if (section := sent_settings(descriptor, name))}
    if not sections:
        return
    rate_hz = round(descriptor.rate_hz)
    settings = Settings(General(profiles=tuple(sections), rate_hz=rate_hz), sections)
    setup = Setup(settings, descriptor.node, rate_hz, descriptor.inputs)
    own = {
        name: rows[rows["node"].isin([descriptor.node]) & rows["boot"].isin([boot])].drop_duplicates()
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
    wide = widen(own, setup.parts, starts, grid.window, of_node=True)
    keys = pd.DataFrame({"node": descriptor.node, "boot": boot, "time_s": np.round(starts / rate_hz, 6)})
    if len(rows := keys.join(wide)[wide["quality"] != "gap"]):
        yield setup, rows
