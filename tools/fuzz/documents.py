"""What people write and edit: settings, small tables, saved classifiers and result.json."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epochlet
from epochlet._calibration.walk_test import labelled_stretches
from epochlet._profiles import PROFILES, profile_class
from epochlet._results.folder import MANIFEST, STREAM, ResultFolder, load_tables
from epochlet._settings import node_setup
from epochlet._settings.loading import load_settings, parse_pairs
from epochlet._stream.descriptor import Input
from epochlet._study.batch.manifest import read_manifest
from epochlet._study.classification.cohort import read_cohort
from epochlet._study.folder import settings_text
from epochlet._study.groups.phase_finding import from_table
from tools.fuzz import Target

_UNITS = {"acceleration": "g", "ecg": "mV", "emg": "mV", "temperature": "degC"}


def _config(data: bytes, folder: Path) -> None:
    """A settings file, then a form feed and a pair for --set on each line. It must give a node's configuration."""
    text, _, pairs = data.partition(b"\f")
    (folder / "a.toml").write_bytes(text)
    changes = parse_pairs(pairs.decode(errors="surrogateescape").splitlines())
    settings = load_settings(None, folder / "a.toml", changes, board=True)
    inputs = [
        Input(kind=need.kind, unit=_UNITS[need.kind], scale=2**-12)
        for need in node_setup.needs_of(settings)
        for _ in range(need.count or 3)
    ]
    json.dumps(node_setup.Setup(settings, "a", node_setup.node_rate_hz(settings), inputs).node_config, allow_nan=False)
    settings_text(settings)


def _settings_seeds() -> list[bytes]:
    general = 'node = "a"\nsite = "wrist"\nrate_hz = 200\nrange_g = 8\nframe_s = 5\nlong_gap_s = 10\n'
    seeds = [
        f'profiles = "famos"\n{general}sensor = "synthetic"\n[wifi]\nport = 7465\n[log]\nsd_pins = [1, 2]\n'
        '[ecg]\nphases = [["rest", 0, 60]]\n\fmass_kg=70\nlog.size_kb=64\nslope=0.1\nreading_unit=degC\n',
        f'profiles = "activity"\n[activity]\nstride_s = 1.1\npattern_g = {[[0.1, 0.5, -0.2, 0] * 8] * 3}\n',
    ]
    for name in PROFILES:
        defaults = profile_class(name).Settings().model_dump(mode="json")
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in defaults.items() if value is not None]
        seeds.append(f'profiles = ["{name}"]\n{general}[{name}]\n{"".join(lines)}')
    return [seed.encode() for seed in seeds]


def _features() -> pd.DataFrame:
    people = np.arange(12)
    values = np.random.default_rng(0).normal(size=(2, 12)).round(2)
    return pd.DataFrame({"subject": people, "label": people % 2, "task": "walk", "rms": values[0], "apen": values[1]})


_STILL = np.zeros((1000, 3))
_READERS: list[tuple[Callable[[Path], object], str]] = [
    (lambda path: from_table(path, "ann"), "person,name,start_min,end,score\nann,rest,0,5:00,3\n,walk,5.5,0:11:30,\n"),
    (lambda path: from_table(path, "ann"), "Visit 1\nname;start;duration;day\nrest;0;30,5;31.01.2024 10:00\n"),
    (lambda path: labelled_stretches(path, _STILL, 50, {}), "state,start_s,end_s\nstatic,0,5\nwalking,5.5,\n"),
    (
        lambda path: read_manifest(path, {}),
        'file,subject,start_s,end_s,rate_hz,units,channels,day\na.csv,007,1.5,20,100,g,"0,1,2",2024-01-31\nb.csv,8\n',
    ),
    (lambda path: read_cohort(path, "label", "subject", test="task"), _features().to_csv(index=False)),
    (epochlet.calibrate_temperature, "reading_mV,celsius\n251,25.0\n302.5,30.1\n349,35\n"),
    (epochlet.calibrate_fks, "fks,fatigued\n" + "".join(f"{n + 0.5},{'no' if n < 4 else 'yes'}\n" for n in range(8))),
]


def _read_table(data: bytes, folder: Path) -> None:
    """The first byte picks the reader."""
    (folder / "a.csv").write_bytes(data[1:])
    _READERS[sum(data[:1]) % len(_READERS)][0](folder / "a.csv")


def _table_seeds() -> list[bytes]:
    phases = pd.DataFrame({"name": ["rest"], "start": [0], "end": [30.5]}).to_parquet(compression=None)
    return [b"\0" + phases, *(bytes([number]) + text.encode() for number, (_, text) in enumerate(_READERS))]


def _predict(data: bytes, folder: Path) -> None:
    (folder / "model.json").write_bytes(data)
    epochlet.predict(folder, _features(), out=folder / "out")


def _model_seeds() -> list[bytes]:
    def model(classes: list[str], scores: int, test: str | None) -> dict[str, Any]:
        machine = {
            **{key: [0.0, 0.1] for key in ("medians", "means", "centre")},
            **{key: [1.0, 2.0] for key in ("spreads", "scales")},
            **{key: [[0.6, 0.8], [-0.8, 0.6]] for key in ("components", "support_vectors")},
            **{"gamma": 0.5, "degree": 3, "c": 1.0, "weights": [[0.5] * scores] * 2, "intercepts": [0.1] * scores},
        }
        columns = {"label": "label", "subject": "subject", "test": test, "features": ["rms", "apen"]}
        return columns | {"by_subject": True, "classes": classes, "machines": {"walk" if test else "": machine}}

    return [json.dumps(each).encode() for each in (model(["a", "b"], 1, None), model(["a", "b", "c"], 3, "task"))]


def _replace_result(data: bytes, folder: Path) -> None:
    """Whatever result.json says, nothing outside its folder is touched."""
    out, table = folder / "out", pd.DataFrame({"node": ["a"], "time_s": [0.0]})
    out.mkdir()
    for path in (folder / "a", out / "motor.csv", out / STREAM):
        path.write_text(table.to_csv())
    (out / MANIFEST).write_bytes(data)
    load_tables(out)
    with ResultFolder(out, "decode", source=str(out / STREAM)) as result:
        result.write([("tremor", table)])
    assert (folder / "a").exists() and (out / STREAM).exists() and "tremor" in load_tables(out)


def _result_seeds() -> list[bytes]:
    manifest = {"command": "run", "source": "a.csv", "engine": "host", "files": ["motor.csv", "gaps.csv", STREAM]}
    return [json.dumps(manifest).encode()]


SETTINGS = Target(_config, _settings_seeds)
TABLES = Target(_read_table, _table_seeds)
MODEL = Target(_predict, _model_seeds)
RESULT = Target(_replace_result, _result_seeds)
