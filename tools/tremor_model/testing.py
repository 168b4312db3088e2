"""Each fold's people through a node whose trees were fitted without them, and through the `tremor` rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epochlet._models.ensemble import Ensemble
from tools.tremor_model import nodes
from tools.tremor_model.examples import Variations, scaled
from tools.tremor_model.forearm import ARMS, forearm_tremor
from tools.tremor_model.material import CONTROL, FOLDS, RATE_HZ, Clip, by_fold

SIZES_G = (0.07, 0.12, 0.25, 0.5, 1)
_ADDED = "synthetic tremor of 0.07 g, added to everyday"
_SHORT = 512  # samples: three windows


def _short(clip: Clip) -> Iterator[Clip]:
    for first in range(0, len(clip.samples) - _SHORT + 1, _SHORT):
        yield clip.having(clip.samples[first : first + _SHORT])


def forearm_cases() -> dict[str, list[Clip]]:
    random = np.random.default_rng(1)
    return {
        f"simulated forearm, {arm}": [
            Clip(forearm_tremor(random, random.uniform(5.2, 15), size_g, arm), f"{size_g:g} g", "", number % FOLDS)
            for size_g in SIZES_G
            for number in range(60)
        ]
        for arm in ARMS
    }


def cases(others: Sequence[Clip], spans: Sequence[Clip]) -> dict[str, list[Clip]]:
    """Tremor is turned at random, which matters only to the rule."""
    variations = Variations(1)
    everyday = [clip for clip in others if clip.label != CONTROL]
    found = {"everyday": everyday, CONTROL: [clip for clip in others if clip.label == CONTROL]}
    for label in ("steady", "unsteady"):
        found[f"{label} tremor"] = [
            replace(span, samples=scaled(span.samples, size_g) @ variations.rotation(), label=f"{size_g:g} g")
            for span in spans
            if span.label == label
            for size_g in SIZES_G
        ]
    found["steady tremor, in pieces of 5 s"] = [part for clip in found["steady tremor"] for part in _short(clip)]
    found["everyday, in pieces of 5 s"] = [part for clip in everyday for part in list(_short(clip))[::4]]
    found["mild synthetic tremor at rest, in pieces of 5 s"] = [
        clip.having(variations.excerpt(clip.samples, _SHORT) + scaled(variations.synthetic(_SHORT), 0.06))
        for clip in found[CONTROL] * 30
    ]
    found[_ADDED] = [
        clip.having(clip.samples[: 15 * RATE_HZ] + scaled(variations.synthetic(15 * RATE_HZ), 0.07))
        for clip in everyday
    ]
    return found | forearm_cases()


def tables(all_cases: dict[str, list[Clip]], trees: Sequence[Ensemble]) -> Iterator[pd.DataFrame]:
    """Percentages of windows: for each case, and then by activity, by size of tremor, by person and by prior state."""
    rows = {}
    for name, clips in all_cases.items():
        parts = [nodes.rows(own, trees[fold]) for fold, own in enumerate(by_fold(clips))]
        rows[name] = pd.concat(parts), nodes.rows(clips, None)
    yield pd.DataFrame({name: _shares(*both) for name, both in rows.items()}).T
    for name, key in (
        ("everyday", "label"),
        ("steady tremor", "label"),
        ("steady tremor", "person"),
        ("unsteady tremor", "label"),
        *((f"simulated forearm, {arm}", "label") for arm in ARMS),
    ):
        yield _by(key, *rows[name]).rename_axis(name)
    yield _by("person", *(table[table["label"] == "teeth"] for table in rows["everyday"])).rename_axis("teeth")
    keys = ["person", "label", "clip", "window"]
    added, alone = (
        rows[name][0].assign(window=lambda table: (table["time_s"] / 1.28).round()) for name in (_ADDED, "everyday")
    )
    added = added.merge(alone[[*keys, "state"]].rename(columns={"state": "before"}), on=keys)
    yield pd.DataFrame({state: _shares(own) for state, own in added.groupby("before")}).T.rename_axis("added to")


def _by(key: str, daily: pd.DataFrame, rule: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({value: _shares(own, rule[rule[key] == value]) for value, own in daily.groupby(key)}).T


def _shares(daily: pd.DataFrame, rule: pd.DataFrame | None = None) -> dict[str, float]:
    shares = {state: 100 * np.mean(daily["state"] == state) for state in ("tremor", "none", "moving")}
    return {"windows": len(daily), **shares} | ({} if rule is None else {"by the rule": 100 * rule["tremor"].mean()})
