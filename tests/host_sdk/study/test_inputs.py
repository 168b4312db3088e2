"""One rule for the inputs of a study."""

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._study.inputs import kind_of, load_table, stored_settings


def test_each_kind_of_input(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal([0, 0, 1], 0.1, (1000, 3)))
    reading = {"rate_hz": 100, "units": "g"}
    manifest = pd.DataFrame({"file": [tmp_path / "a.npy"], "subject": "007", "start_s": 0}, index=[7])
    made = epochlet.batch(manifest, "motor", out=tmp_path / "batch", jobs=1, **reading)["features"]
    epochlet.run(tmp_path / "a.npy", "motor", out=tmp_path / "results", **reading)

    sources = [made.set_index("subject"), tmp_path / "batch/features.csv", tmp_path / "batch"]
    assert [*map(kind_of, [*sources, tmp_path / "results", tmp_path])] == [
        "frame",
        "table",
        "batch",
        "results",
        "folder",
    ]
    for source in sources:
        assert list(load_table(source, ["subject"])["subject"]) == ["007", "007"]
    assert [stored_settings(source) for source in sources] == [None, *[tmp_path / "batch/settings.toml"] * 2]
    with pytest.raises(epochlet.InputError, match="results of one recording"):
        load_table(tmp_path / "results")
    with pytest.raises(epochlet.InputError, match=r"no features\.csv"):
        load_table(tmp_path)
