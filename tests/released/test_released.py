"""What each release stored still opens, and what was written against it still works. See freeze.py."""

import hashlib
import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import epochlet
from epochlet._results.table_files import load_table
from epochlet._settings.loading import load_settings
from epochlet._stream import descriptor
from tests.released.surface import breaks, surface

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
RESULTS = [folder for release in RELEASES for folder in sorted((release / "results").iterdir())]
MODELS = sorted(path.parent for path in HERE.glob("*/*/model.json"))

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def each(name, folders):
    return pytest.mark.parametrize(name, folders, ids=lambda folder: folder.relative_to(HERE).as_posix())


def assert_holds(made, stored):
    """A later version may add tables and columns."""
    paths = sorted(stored.glob("*.csv"))
    assert paths
    for path in paths:
        wanted = load_table(path)
        pd.testing.assert_frame_equal(load_table(made / path.name)[wanted.columns], wanted, rtol=1e-6, obj=path.name)


def test_there_is_a_release():
    assert RELEASES and RESULTS and MODELS


@each("result", RESULTS)
def test_streams_decode_to_the_same_tables(result, tmp_path):
    epochlet.decode(result / "stream.epl", out=tmp_path)
    assert_holds(tmp_path, result)


@each("release", RELEASES)
def test_a_nodes_log_decodes_to_the_same_tables(release, tmp_path):
    epochlet.decode(release / "log", out=tmp_path)
    assert_holds(tmp_path, release / "log-tables")


@each("release", RELEASES)
def test_stored_results_still_get_a_report_and_a_summary(release, tmp_path):
    folder = shutil.copytree(release / "results" / "famos", tmp_path / "person")
    assert "Heart rate" in epochlet.report(folder).read_text(encoding="utf-8")
    assert epochlet.summarize([folder])["hr_bpm"].iloc[-1] == pytest.approx(68, abs=3)


@each("release", RELEASES)
def test_settings_mean_what_they_say(release):
    settings = load_settings(config=release / "settings.toml", board=True)
    for key, value in tomllib.loads((release / "settings.toml").read_text(encoding="utf-8")).items():
        if isinstance(value, dict):
            assert settings.sections[key].model_dump(mode="json", include=set(value)) == value
        else:
            assert settings.general.model_dump(mode="json")[key] == value


@each("folder", MODELS)
def test_a_saved_model_predicts_the_same(folder):
    wanted = pd.read_csv(folder / "predictions.csv")
    made = epochlet.predict(folder / "model.json", folder / "features.csv")["predictions"]
    pd.testing.assert_frame_equal(made[wanted.columns], wanted, check_dtype=False, rtol=1e-6)


@each("folder", [folder for folder in MODELS if (folder / "settings.toml").exists()])
def test_saved_trees_still_make_a_node_that_classifies_the_same(folder):
    made = epochlet.run(folder / "wrist.csv", config=folder / "settings.toml", rate_hz=100)["scores"]
    wanted = load_table(folder.parent / "results" / "scores" / "scores.csv")
    assert list(made["predicted"]) == list(wanted["predicted"])
    assert wanted["predicted"].nunique() > 1


@each("release", RELEASES)
def test_the_public_surface_has_only_grown(release):
    assert breaks(json.loads((release / "surface.json").read_text(encoding="utf-8")), surface()) == []


def test_what_counts_as_a_break():
    released = ["f", "f: a", "f: a is required"]
    assert breaks(released, ["f", "f: a", "f: b", "g", "g: a is required"]) == []
    assert breaks(released, ["f", "f: b", "f: b is required"]) == ["f: a", "f: b is required"]


def test_the_dictionary_of_format_1_is_unchanged():
    assert hashlib.sha256(descriptor._dictionary()).hexdigest().startswith("77dddeb312f4c983")
