"""The label `ok` on real heartbeats, with and without real electrode-motion noise."""

import numpy as np
import pytest

import epochlet
from benchmarks.heartbeats import score_labels
from benchmarks.labelled_ecg import RATE_HZ, Labels, leads_mv, motion_noise_mv, without_pauses

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
MINUTE = 60 * RATE_HZ


@pytest.fixture(scope="module")
def noise_mv(data):
    """Eight minutes, in which the noise starts and stops twice."""
    return motion_noise_mv(data)[4 * MINUTE : 12 * MINUTE]


def record(data, name, lead, minutes):
    return leads_mv(data / "mitdb" / name)[: minutes * MINUTE, lead], Labels.read(data / "mitdb" / name)


@pytest.mark.parametrize(
    ("name", "lead", "strength", "method"),
    [
        ("114", 0, 0.5, "rhythm"),
        ("108", 0, 1, "rhythm"),
        ("201", 0, 2, "rhythm"),
        ("115", 1, 8, "rhythm"),
        ("114", 0, 1, "famos"),
    ],
)
def test_beats_marked_ok_in_motion_noise_are_true(data, noise_mv, name, lead, strength, method):
    mv, labels = record(data, name, lead, 8)
    counts = score_labels(mv + strength * noise_mv[:, lead], labels, method)
    assert counts["false ok"] <= 0.01 * counts["ok"]
    assert counts["ok"] >= 0.4 * (labels.time_s < 8 * 60).sum()  # half of the time is free of the noise


def test_a_beat_that_passes_by_chance_in_lasting_noise_is_not_ok(data):
    mv, labels = record(data, "201", 0, 13)
    counts = score_labels(mv + without_pauses(motion_noise_mv(data))[: len(mv), 0], labels)
    assert counts["found"] > 1000
    assert counts["false ok"] <= 0.01 * counts["ok"]


@pytest.mark.parametrize("method", ["rhythm", "famos"])
def test_motion_noise_alone_has_no_beat_marked_ok(noise_mv, method):
    counts = score_labels(noise_mv[:, 0], None, method)
    assert counts["found"] > 200
    assert counts["ok"] == 0


@pytest.mark.parametrize("name", ["106", "208"])
def test_clean_ectopic_beats_stay_ok(data, name):
    counts = score_labels(*record(data, name, 0, 8))
    assert counts["ok"] >= 0.99 * counts["found"]
    assert counts["ectopic ok"] >= 0.98 * counts["ectopic"] > 50


def test_the_reference_gives_the_same_labels_in_noise(data, noise_mv):
    mv = (record(data, "201", 0, 8)[0] + 0.5 * noise_mv[:, 0])[: 4 * MINUTE]
    node, reference = (
        job(mv, "ecg", rate_hz=RATE_HZ, units="mV")["beats"] for job in (epochlet.run, epochlet.reference)
    )
    nearest = np.abs(node["time_s"].to_numpy()[:, None] - reference["time_s"].to_numpy()).argmin(axis=1)
    assert 0.1 < (node["quality"] == "noisy").mean() < 0.6
    assert (node["quality"].to_numpy() == reference["quality"].to_numpy()[nearest]).mean() >= 0.95
