"""What `bench` measures: one node on a recording, or every kind of node on synthetic signals."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from typing import Any

import joblib
import pandas as pd

from epochlet._board.engine import engine_or_board
from epochlet._engines import ENGINES, open_engine
from epochlet._engines.base import Engine
from epochlet._engines.interpreter import Interpreter
from epochlet._profiles import profile_classes
from epochlet._profiling.counting import LONGEST_S, Bench, Row
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._replay.replay import Source
from epochlet.api import Options, prepare
from epochlet.errors import InputError, warn

EPOCHS = 100
NODES = {profile.in_bench.node or profile.name: profile.in_bench.epochs for profile in profile_classes()}
"""What is measured when no profile is named, and for how many epochs."""


def measure(
    source: Source | None,
    profile: str | Sequence[str] | None,
    engine: Engine,
    epochs: int | None,
    clock_mhz: float | None,
    options: Options,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Row]:
    if (epochs is not None and epochs < 1) or (clock_mhz is not None and not 0 < clock_mhz < math.inf):
        raise InputError("The number of epochs and the clock must be above 0, e.g. --epochs 100 --clock 125.")
    if source is not None or profile or options.get("config"):
        return _node_rows(source, profile, engine, epochs or EPOCHS, clock_mhz, options)
    if options.get("settings"):
        raise InputError("Say with --profile which profile the settings are for.")

    emulated = engine.name in ENGINES  # and so each core can have its own
    where = engine.name if emulated else engine
    jobs, earlier = [], list[str]()
    for name, usual in NODES.items():
        jobs.append(joblib.delayed(_node_rows)(None, name, where, epochs or usual, clock_mhz, {}, tuple(earlier)))
        earlier += name.split(",")
    cores = min(joblib.cpu_count(), len(jobs)) if emulated else 1
    rows: list[Row] = []
    for done, found in enumerate(joblib.Parallel(cores, return_as="generator")(jobs), 1):
        rows += found
        progress(done / len(jobs))
    return rows


def _node_rows(
    source: Source | None,
    profile: str | Sequence[str] | None,
    engine: Engine | str,
    epochs: int,
    clock_mhz: float | None,
    options: Options,
    skipped: Sequence[str] = (),
) -> list[Row]:
    engine = open_engine(engine) if isinstance(engine, str) else engine
    if source is None:
        replay = synthetic_node(profile, 2 * LONGEST_S, options.get("config"), options.get("settings"))
    else:
        replay = prepare(source, profile, options)
    clock_mhz = clock_mhz or getattr(engine, "cycles_per_us", None) or 125
    node = Bench(replay, engine, epochs=epochs, clock_mhz=clock_mhz, stress=source is None)
    rows = list(node.features(skipped))
    if not rows and not skipped and not isinstance(engine, Interpreter):
        warn(f"No kernel ran that the {engine.name} engine can count. Use --engine pico, which counts all code.")
    if isinstance(engine, Interpreter):
        name = profile if isinstance(profile, str) else ",".join(replay.setup.settings.general.profiles)
        rows.append(node.whole_node(name))
    return rows


def as_table(rows: Sequence[Row]) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, rows), columns=list(Row.__dataclass_fields__))
    return table.astype({"code_bytes": "Int64", "heap_growth_bytes": "Int64"})


def bench(
    source: Source | None = None,
    profile: str | Sequence[str] | None = None,
    *,
    engine: str = "cortex-m0",
    port: str | None = None,
    epochs: int | None = None,
    clock_mhz: float | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Measure what each feature costs a node.

    Parameters
    ----------
    source
        A recording. Without one, the mean is on a synthetic signal and the worst takes in worst-case signals.
    profile
        What to measure. The default is every built-in profile.
    engine
        "cortex-m0" counts the kernels alone. "pico" times the calls that the firmware makes, and adds a row for the
        whole node.
    port
        Measure on the board at this serial port, as on "pico".
    epochs
        How many to measure. The default is 100, but fewer for the slow features when no profile is named.
    clock_mhz
        The clock for `ms` and `cpu_percent`. The default is the engine's own, or 125.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    A row for each feature: its mean and worst cycles for an epoch, its memory, and the bytes that it sends.

    Examples
    --------
    >>> epochlet.bench(profile="tremor", epochs=10)[["feature", "cycles"]]
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    return as_table(measure(source, profile, engine_or_board(engine, port), epochs, clock_mhz, options))
