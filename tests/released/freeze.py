"""Store what this version writes, so that every later one is tested against it. All input is synthetic.

    python -m tests.released.freeze

Run it for each release. It makes a folder named after the version, which must never change afterwards.
"""

import json
import shutil
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import tomlkit

import epochlet
from epochlet._engines.host import Host
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._replay import synthetic
from epochlet._settings.loading import load_settings
from epochlet._stream.host_frames import HostFrames
from tests.host_sdk.acquisition.world import START_S, World, node_config_for
from tests.host_sdk.walks import READING, walk
from tests.released.surface import surface

HERE = Path(__file__).parent


def replayed(profile, seconds, **changes):
    return b"".join(synthetic_node(profile, seconds, changes=changes).stream(Host()))


def run(sources, profile, scratch, **options):
    epochlet.run(sources, profile, out=scratch / "run", **options)
    return (scratch / "run" / "stream.epl").read_bytes()


def limbs(scratch):
    """Two nodes with coordination, a clipped sample, a short gap and a long one."""
    arm = synthetic.acceleration(12 + np.arange(4000) / 100, np.random.default_rng(0))
    leg = np.roll(arm, 4, axis=0)[:1100]
    arm[1200, 0], arm[1600:1620], arm[2100:3300] = 9, np.nan, np.nan
    return run({"arm": arm, "=leg é": leg}, "motor,tremor", scratch, rate_hz=100, units="g")


def one_channel_lost(scratch):
    arm = synthetic.acceleration(12 + np.arange(3000) / 100, np.random.default_rng(0))
    arm[1200:2400, 1] = np.nan
    return run(arm, "motor", scratch, rate_hz=100, units="g")


def recorded(scratch):
    """A board with clock readings, markers, a reboot and raw samples."""
    world = World(scratch / "stream.epl", jitter_s=0.02)
    node, frames = world.add(node_config_for(scratch / "wrist"), drift=1e-4), HostFrames()
    world.recorder.raw_s = 1
    node.connect()
    world.run(21)
    with mock.patch("time.time_ns", lambda: round((START_S + 15) * 1e9)):
        world.recorder.note(frames.marker("rest", "phase"))
    node.boot()
    world.recorder.raw_s = 0
    node.connect()
    world.run(12)
    return world.finish()


def worn(folder):
    """The log of a node that has met no host."""
    world = World(None)
    world.add(node_config_for(folder))
    world.run(22)


def settings_file(path):
    """Every key that has a value by default, and some that have none."""
    changes = {"node": "chest", "site": "sternum", "sensor.kind": "lsm6dsox", "sensor.ecg_pin": 26, "log.kind": "flash"}
    changes |= {"link.kind": "wifi", "wifi.ssid": "ward", "wifi.password": "not a secret", "wifi.host": "192.0.2.1"}
    changes |= {"tremor.threshold_g": 0.05, "temperature.slope": 0.1, "temperature.reading_unit": "mV"}
    changes |= {"power.sleep": True, "power.battery_pin": 29, "log.flush_s": 30}
    settings = load_settings("famos,motor,tremor,tremor-daily,emg-bank,gait,coordination", None, changes, board=True)
    document = settings.general.model_dump(mode="json", exclude_none=True)
    document |= {name: part.model_dump(mode="json", exclude_none=True) for name, part in settings.sections.items()}
    path.write_text(tomlkit.dumps(document), encoding="utf-8")


def model(folder, scratch):
    random = np.random.default_rng(0)
    person = np.repeat(np.arange(12), 2)
    table = pd.DataFrame(random.normal(size=(24, 3)) + 2 * (person % 2)[:, None]).round(3).add_prefix("f")
    table = table.assign(person=[f"p{number}" for number in person], group=np.array(["a", "b"])[person % 2])
    epochlet.classify(table, "group", "person", out=scratch / "classify")
    folder.mkdir()
    shutil.copy(scratch / "classify" / "model.json", folder)
    table.to_csv(folder / "features.csv", index=False)
    predictions = epochlet.predict(folder / "model.json", folder / "features.csv")["predictions"]
    predictions.to_csv(folder / "predictions.csv", index=False)


def trees(folder, scratch):
    """A model for a node, with its settings, a recording, and what each makes of it. Returns the node's stream."""
    random = np.random.default_rng(0)

    def wrist(sizes_g):
        size_g = np.repeat(sizes_g, 500)[:, None]
        shake = np.sin(2 * np.pi * 5 * np.arange(len(size_g)) / 100)[:, None]
        return ([0, 0, 1] + size_g * shake + 0.01 * random.normal(size=(len(size_g), 3))).round(3)

    rows = [
        {"file": scratch / f"{n}.npy", "person": f"p{n // 2}", "grade": ("mild", "severe")[n % 2]} for n in range(12)
    ]
    for number, row in enumerate(rows):
        np.save(row["file"], wrist((0.03, 0.2)[number % 2] * random.lognormal(0, 0.2, 4)))
    epochlet.batch(pd.DataFrame(rows), "motor", out=scratch / "features", jobs=1, rate_hz=100, units="g")
    epochlet.classify(scratch / "features", "grade", "person", model="trees", out=scratch / "trees")
    folder.mkdir()
    for name in ("model.json", "settings.toml"):
        shutil.copy(scratch / "trees" / name, folder)
    pd.read_csv(scratch / "features" / "features.csv").drop(columns="file").to_csv(folder / "features.csv", index=False)
    predictions = epochlet.predict(folder / "model.json", folder / "features.csv")["predictions"]
    predictions.to_csv(folder / "predictions.csv", index=False)
    recording = pd.DataFrame(wrist([0.03, 0.03, 0.2, 0.2]), columns=["x_g", "y_g", "z_g"])
    recording.to_csv(folder / "wrist.csv", index=False)
    return run(folder / "wrist.csv", None, scratch, config=folder / "settings.toml", rate_hz=100)


def freeze(release, scratch):
    wrist = replayed("motor,tremor", 30)
    streams = {
        "wrist": wrist,
        "damaged": wrist[:300] + b"\xff" + wrist[301:],
        "limbs": limbs(scratch),
        "famos": replayed("famos", 40, **{"ecg.hrv_window_s": 30}),
        "emg-bank": replayed("emg-bank", 5),
        "gait": run(walk(seconds=62), "gait", scratch, **READING),
        "board": recorded(scratch),
        "channel-gap": one_channel_lost(scratch),
        "tremor-daily": replayed("tremor-daily", 40),
        "scores": trees(release / "trees", scratch),
    }
    for name, stream in streams.items():
        folder = release / "results" / name
        epochlet.decode(stream, out=folder)
        (folder / "stream.epl").write_bytes(stream)
    worn(release / "log")
    epochlet.decode(release / "log", out=release / "log-tables")
    (release / "log-tables" / "result.json").unlink()
    settings_file(release / "settings.toml")
    model(release / "model", scratch)
    (release / "surface.json").write_text(json.dumps(surface(), indent=0) + "\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", epochlet.EpochletWarning)
    (HERE / version("epochlet")).mkdir()
    with tempfile.TemporaryDirectory() as folder:
        freeze(HERE / version("epochlet"), Path(folder))
