"""The main job on synthetic signals: two nodes, their stream, its tables, their validation and a report."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from epochlet._engines.base import Engine
from epochlet._profiles import PRESETS
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._replay import synthetic
from epochlet._replay.replay import Replay
from epochlet._reporting.page import render
from epochlet._results.decoding import decode_stream
from epochlet._results.folder import REPORT, STREAM, ResultFolder
from epochlet._results.table_names import tables_of

SECONDS = 360


def _phases() -> Iterator[tuple[str, int, int]]:
    for scene_s in range(0, SECONDS, synthetic.SCENE_S):
        yield from ((name, scene_s + start_s, scene_s + end_s) for name, (start_s, end_s) in synthetic.SCENE.items())


def demo_folder(out: Path, engine: str) -> ResultFolder:
    tables = [*tables_of(["motor", "tremor", *PRESETS["famos"]["profiles"]]), "validation", "phases"]
    return ResultFolder(
        out, "demo", tables=tables, files=[STREAM, REPORT], source="synthetic", engine=engine, synthetic=True
    )


def demo_nodes() -> dict[str, Replay]:
    return {
        "wrist": synthetic_node("motor,tremor", SECONDS, changes={"node": "synthetic wrist"}),
        "body": synthetic_node("famos", SECONDS, changes={"node": "synthetic body", "ecg.hrv_window_s": 120}),
    }


def write_demo(folder: ResultFolder, nodes: list[Replay], engine: Engine) -> pd.DataFrame:
    """Returns the checks against the float references."""
    stream = (chunk for node in nodes for chunk in node.stream(engine))
    folder.write(decode_stream(folder.keep_stream(stream), "The demo"))
    checks = pd.concat([node.validate(engine) for node in nodes], ignore_index=True)
    folder.write([("validation", checks), ("phases", pd.DataFrame(_phases(), columns=["name", "start_s", "end_s"]))])
    about = {"command": "demo", "epochlet_version": version("epochlet"), "synthetic": True}
    recordings = {node.setup.descriptor.node: node.recording for node in nodes}
    page = render(folder.path("."), "Epochlet demo", about, recordings=recordings)
    folder.path(REPORT).write_text(page, encoding="utf-8")
    return checks
