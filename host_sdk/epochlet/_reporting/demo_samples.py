"""The demo's synthetic recordings as files, on which to try the other commands."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from epochlet._replay.replay import Replay
from epochlet._results.folder import ResultFolder
from epochlet._stream.series import raw_table

SAMPLES = "samples"
"""A folder of their own, so that nothing takes them for tables of features, and a new result leaves them alone."""

_FILES = ("wrist.csv", "wrist.toml", "body.csv", "body.toml")
_DECIMALS = 6


def samples_folder(out: Path) -> ResultFolder:
    return ResultFolder(out / SAMPLES, "demo", files=_FILES, synthetic=True)


def write_samples(folder: ResultFolder, nodes: Mapping[str, Replay]) -> None:
    """For each node, NAME.csv has its signals, and NAME.toml the settings with which the demo ran it."""
    for name, node in nodes.items():
        columns = [field.name for field in raw_table(node.setup.descriptor).fields]
        samples = pd.DataFrame(np.concatenate(list(node.recording.blocks())), columns=columns)
        samples.insert(0, "time_s", samples.index / node.recording.rate_hz)
        folder.write([(name, samples.round(_DECIMALS))])

        settings = node.setup.settings
        document = settings.general.model_dump(mode="json", exclude_unset=True)
        for section, values in settings.sections.items():
            if changed := values.model_dump(mode="json", exclude_unset=True):
                document[section] = changed
        heading = f"# The settings with which the demo ran {name}.csv, which is synthetic.\n"
        folder.path(f"{name}.toml").write_text(heading + tomlkit.dumps(document), encoding="utf-8")
