"""Errors on real forearm EMG: seven gestures of ten people."""

import numpy as np
import pytest

import epochlet
from benchmarks.classification import MYO, myo_manifest

pytest.importorskip("sklearn")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_errors_within_and_across_people(data):
    table = epochlet.batch(myo_manifest(), "emg-bank", jobs=1, **MYO)["features"]

    def error_percent(**options):
        return epochlet.classify(table, "label", "subject", **options).summary["error_percent"]

    assert error_percent(within="round") <= 2
    assert np.mean([error_percent(seed=seed) for seed in range(3)]) <= 25
    assert error_percent(baseline="all") <= 20
