"""Scores of the label `ok`, each from a fit that saw neither the record nor the stretch of noise."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.heartbeats import STRENGTHS, count_labels, show_labels
from benchmarks.labelled_ecg import RATE_HZ, Floats, Labels, leads_mv, without_pauses
from tools.beat_quality.examples import describe, examples
from tools.beat_quality.network import Network, fit

_FOLDS = 4
_SPLIT = 19 * 60 * RATE_HZ  # 8 minutes of noise lie before it, and 5 after
_SETTLING_S = 1 / 3  # the node marks an earlier beat `settling`
_COUNTS_PER_MV = 200  # as in the records


def cross_validate(records: list[Path], noise_mv: Floats) -> None:
    random = np.random.default_rng(0)
    seen_mv = without_pauses(noise_mv[:_SPLIT])
    signals = list(examples(records, seen_mv, random))
    networks: dict[str, Network] = {}
    for fold in range(_FOLDS):
        names = [record.name for record in records[fold::_FOLDS]]
        networks |= dict.fromkeys(names, fit([signal for signal in signals if signal.record not in names], random))

    unseen_mv = {"on and off": noise_mv[_SPLIT:], "always on": without_pauses(noise_mv)[len(seen_mv) :]}
    for lead in (0, 1):
        for kind, part_mv in unseen_mv.items():
            rows = []
            for record in records:
                mv, labels = leads_mv(record)[:, lead], Labels.read(record)
                for strength in (0, *STRENGTHS):
                    added_mv = strength * _repeated(part_mv[:, lead], len(mv), random)
                    counts = _count(networks[record.name], mv + added_mv, labels)
                    rows.append({"record": record.name, "strength": strength} | counts)
            for strength in STRENGTHS:
                counts = _count(networks[records[0].name], strength * part_mv[:, lead], None)
                rows.append({"record": "alone", "strength": strength} | counts)
            show_labels(pd.DataFrame(rows).set_index(["record", "strength"]), f"lead {lead}, noise {kind}")


def _repeated(mv: Floats, count: int, random: np.random.Generator) -> Floats:
    """From a random start, and without a step where it begins again."""
    return np.cumsum(np.resize(np.roll(np.diff(mv), random.integers(len(mv))), count))


def _count(network: Network, mv: Floats, labels: Labels | None) -> dict[str, int]:
    time_s, features = describe(np.clip(np.rint(_COUNTS_PER_MV * (mv - mv.mean())), -32768, 32767))
    inside = (time_s >= 0) & (time_s < len(mv) / RATE_HZ)
    ok = network.valid(features) & (time_s >= _SETTLING_S)
    return count_labels(time_s[inside], ok[inside], labels)
