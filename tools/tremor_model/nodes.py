"""Clips through the firmware itself: for its features, and for its rows with given trees."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from epochlet._engines.base import Block
from epochlet._engines.host import Host
from epochlet._engines.in_process import feed
from epochlet._models.ensemble import Ensemble
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings.node_setup import Setup
from epochlet._stream.arrays import Floats
from epochlet.api import prepare
from fixed_point._trees import UNDEFINED
from fixed_point._tremor_features import FEATURES
from tools.tremor_model.material import RATE_HZ, Clip

_PERIOD_S = 32  # a whole number of the hops of both tremor profiles, and longer than `long_gap_s`


@cache
def _setup(profile: str) -> Setup:
    return prepare(np.tile([0.0, 0.0, 1.0], (500, 1)), profile, {"rate_hz": RATE_HZ, "units": "g"}).setup


def _counts(samples: Floats, setup: Setup) -> NDArray[np.int16]:
    samples = scipy.signal.resample_poly(samples[: len(samples) // 2 * 2], setup.rate_hz, RATE_HZ, padtype="line")
    return np.asarray(np.clip(np.rint(samples / setup.inputs[0].scale), -32768, 32767).astype(np.int16))


def features(clip: Clip) -> Floats:
    """A row for each window that reaches the trees, with NaN where a feature is undefined."""
    setup = _setup("tremor-daily")
    node = Host().node(setup.node_config, bytearray())
    extractor, rows = node.extractors[0], []

    def note() -> int:
        if extractor.start >= clip.skipped * extractor.hop:
            rows.append(list(extractor.features.values))
        return 0

    extractor.classify = note
    feed(node, _counts(clip.samples, setup))
    table = np.array(rows, float).reshape(-1, FEATURES)
    return np.where(table == UNDEFINED, np.nan, table)


def rows(clips: Sequence[Clip], trees: Ensemble | None) -> pd.DataFrame:
    """The decoded rows of `tremor-daily` with these trees, or else of `tremor`. Each clip starts the node afresh."""
    setup = _setup("tremor-daily" if trees else "tremor")
    extractor: Any = {**setup.node_config["extractors"][0], **({"trees": list(trees.nodes)} if trees else {})}
    blocks: list[Block] = []
    starts_s = [0.0]
    for clip in clips:
        counts, period = _counts(clip.samples, setup), _PERIOD_S * setup.rate_hz
        gap = period + -len(counts) % period
        blocks += [counts, gap]
        starts_s.append(starts_s[-1] + (len(counts) + gap) / setup.rate_hz)
    stream = b"".join(Host().replay(setup.node_config | {"extractors": [extractor]}, blocks))
    table = collect(decode_stream([stream], "clips"))[setup.descriptor.tables[0].name]
    number = np.searchsorted(starts_s, table["time_s"].to_numpy(float) + 1e-3) - 1
    about = pd.DataFrame([(clip.label, clip.person) for clip in clips], columns=["label", "person"]).iloc[number]
    time_s = table["time_s"] - np.array(starts_s)[number]
    return table.assign(time_s=time_s, clip=number, label=about["label"].array, person=about["person"].array)
