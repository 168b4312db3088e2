"""Calibrating the fatigue index's threshold."""

import numpy as np
import pytest

from epochlet._settings.loading import load_settings
from epochlet._study.fks.threshold import fit_threshold
from epochlet.errors import EpochletWarning, InputError


def cohort(rested=31, tired=29):
    index = np.append(np.geomspace(0.3, 3.9, rested), np.geomspace(4.2, 40, tired))
    return index, index > 4


def test_boundaries_of_3_9_and_4_2_give_4():
    fit = fit_threshold(*cohort())
    assert (fit.threshold, fit.quantile, fit.disagreeing) == (4, 0.5, 0)
    assert (fit.highest_not_fatigued, fit.lowest_fatigued) == pytest.approx((3.9, 4.2))


@pytest.mark.parametrize("sizes", [(31, 29), (20, 20), (40, 20)])
def test_a_tenth_of_the_labels_swapped_still_gives_4(sizes):
    index, labels = cohort(*sizes)
    random = np.random.default_rng(0)
    found = []
    for _ in range(100):
        swapped = labels.copy()
        for group in (labels, ~labels):
            swapped[random.choice(np.flatnonzero(group), len(labels) // 20, replace=False)] ^= True
        found.append(fit_threshold(index, swapped).threshold)
    # A draw that takes the people on one side of the boundary leaves labels that speak for another threshold.
    assert found.count(4) >= 95


@pytest.mark.parametrize("swapped", [slice(0, None, 10), slice(5, None, 10), [0, 1, 2, 57, 58, 59], slice(10, 16)])
def test_labels_swapped_far_from_the_boundary_or_on_one_side_give_4(swapped):
    index, labels = cohort()
    labels[swapped] ^= True
    assert fit_threshold(index, labels).threshold == 4


def test_the_papers_shift_of_the_four_nearest_the_boundary_gives_4():
    index, labels = cohort()
    labels[27:35] ^= True
    assert fit_threshold(index, labels).threshold == 4


def test_a_cohort_on_a_smaller_scale_gets_decimals():
    index, labels = cohort()
    assert fit_threshold(index / 10, labels).threshold == 0.4


def test_groups_that_cannot_be_parted_are_explained():
    index, labels = cohort()
    with pytest.raises(InputError, match="reversed"):
        fit_threshold(index, ~labels)
    with pytest.raises(InputError, match="0 fatigued"):
        fit_threshold(index, index > 99)
    with pytest.warns(EpochletWarning, match="rough"):
        fit_threshold(*cohort(4, 4))


def test_the_command_adds_the_threshold_to_a_settings_file(cli, tmp_path):
    index, labels = cohort()
    table, config = tmp_path / "cohort.csv", tmp_path / "study.toml"
    rows = [f"{2 * value:.2f};{'worn' if label else 'fresh'}" for value, label in zip(index, labels, strict=True)]
    table.write_text("\n".join(["FKS;Group", *rows]).replace(".", ","))
    config.write_text("[gait]\nmin_strides = 20\n")
    assert "--fatigued" in cli("calibrate", "fks", table, "-o", config)[2]
    status, text, _ = cli("calibrate", "fks", table, "-o", config, "--fatigued", "Worn")
    gait = load_settings("gait", config).sections["gait"]
    assert (status, gait.threshold, gait.min_strides) == (0, 8, 20)
    assert "optical markers" in text
    table.write_text("fks,fatigued\n1,0\nhigh,1\n")
    assert "line 3" in cli("calibrate", "fks", table)[2]
