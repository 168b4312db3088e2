"""`validate` against nodes that are wrong in ways that could pass for right."""

import json

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._replay import replay as replay
from epochlet._replay import replay_group as replay_group
from epochlet._replay import synthetic
from epochlet._results.decoding import collect, decode_stream

RATE_HZ = 200
TABLES = {  # for each profile, a table and a value in it
    "motor": ("motor", "rms_g"),
    "tremor": ("tremor", "x_g"),
    "emg": ("emg_rms", "rms"),
    "emg-bank": ("emg_features", "rms"),
    "temperature": ("temperature", "celsius"),
    "activity": ("activity", "sd_g"),
    "gait": ("attractor", "x_g"),
    "ecg": ("beats", "rr_s"),
    "coordination": ("coordination", "correlation"),
}
every_profile = pytest.mark.parametrize("profile", TABLES)
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def samples(profile, seed=0):
    """47 s of a signal for the profile, and its unit."""
    time_s = np.arange(47 * RATE_HZ) / RATE_HZ
    random = np.random.default_rng(seed)
    if profile == "ecg":
        return synthetic.ecg(time_s, random).reshape(-1, 1), "mV"
    if profile == "temperature":
        return (33 + 0.2 * np.sin(time_s / 5))[:, None], "degC"
    if profile.startswith("emg"):
        return random.normal(0, 100, (len(time_s), 2)).round(), "counts"
    phase = 2 * np.pi * time_s[:, None] / 1.1 + [0, 1, 2]
    stride = 0.5 * np.sin(phase) + 0.2 * np.sin(2 * phase + 1) + 0.1 * np.sin(3 * phase)
    return stride + random.normal([0, 0, 1], 0.01, stride.shape), "g"


def validated(profile, spoil=lambda values: values):
    values, units = samples(profile)
    source = spoil(values)
    if profile == "coordination":
        source = {"arm": source, "leg": samples(profile, 1)[0]}
    settings = {"window_s": 15, "min_strides": 5} if profile == "gait" else {}
    return epochlet.validate(source, profile, rate_hz=RATE_HZ, units=units, settings=settings)


@pytest.fixture
def failures(monkeypatch):
    """The checks that fail when the node's table is changed by `fault`."""

    def run(profile, fault, table=None):
        def decoded(*arguments):
            tables, name = collect(decode_stream(*arguments)), table or TABLES[profile][0]
            return (tables | {name: fault(tables[name])}).items()

        for module in (replay, replay_group):
            monkeypatch.setattr(module, "decode_stream", decoded)
        checks = validated(profile)
        return [name.rpartition(": ")[2] for name in checks["feature"][~checks["passed"].fillna(True)]]

    return run


@every_profile
def test_a_right_node_passes(failures, profile):
    assert failures(profile, lambda rows: rows) == []


@every_profile
def test_a_right_node_passes_with_gaps_and_clipped_and_flat_stretches(profile):
    def spoil(values):
        values[8 * RATE_HZ + 30 : 9 * RATE_HZ] = np.nan
        values[16 * RATE_HZ : 22 * RATE_HZ + 7] = values[16 * RATE_HZ]
        values[33 * RATE_HZ + 11 : 34 * RATE_HZ, 0] = np.nan
        if values.shape[1] == 3:
            values[45 * RATE_HZ : 45 * RATE_HZ + 10, 1] = 20
        return values

    checks = validated(profile, spoil)
    assert checks["passed"].all(), checks.to_string()


def test_a_signal_that_moves_by_less_than_a_count_is_flat_on_both_sides():
    values = samples("motor")[0]
    values[:, 0] *= 1e-5
    assert epochlet.validate(values, "motor,tremor", rate_hz=RATE_HZ, units="g")["passed"].all()
    assert set(epochlet.reference(values, "motor", rate_hz=RATE_HZ, units="g")["motor"]["quality"][::3]) == {"flat"}


@every_profile
def test_a_label_does_not_excuse_a_wrong_value(failures, profile):
    column = TABLES[profile][1]

    def fault(rows):
        wrong = rows["time_s"] < 30
        return rows.assign(
            **{column: rows[column].mask(wrong, 1.5 * rows[column] + 0.1)},
            quality=rows["quality"].mask(wrong, "noisy" if profile == "ecg" else "clipped"),
        )

    failed = failures(profile, fault)
    assert f"{TABLES[profile][0]} quality" in failed
    assert [name for name in failed if not name.endswith(" quality")], "the values are compared too"


@every_profile
def test_a_wrong_label_fails_though_the_values_are_right(failures, profile):
    assert failures(profile, lambda rows: rows.assign(quality="flat")) == [f"{TABLES[profile][0]} quality"]


def test_a_settling_row_that_is_called_ok_fails(failures):
    assert failures("motor", lambda rows: rows.assign(quality="ok")) == ["motor quality"]


@every_profile
@pytest.mark.parametrize("fault", ["left out", "invented", "repeated"])
def test_rows_that_the_reference_does_not_have_count_against_the_node(failures, profile, fault):
    def change(rows):
        first = rows["time_s"] <= (5 if profile == "ecg" else rows["time_s"].min())
        if fault == "left out":
            return rows[~first]
        extra = rows[first].assign(time_s=rows["time_s"][first] + 0.3 * (fault == "invented"), quality="clipped")
        return pd.concat([rows, extra]).sort_values("time_s", kind="stable")

    assert ("r_peak" if profile == "ecg" else f"{TABLES[profile][0]} rows") in failures(profile, change)


def test_a_node_that_calls_a_good_ecg_noisy_fails(failures):
    assert failures("ecg", lambda rows: rows.assign(quality="noisy"), "ecg_quality") == ["signal quality"]


def test_a_heart_rate_that_is_withheld_or_mislabelled_fails(failures):
    assert failures("ecg", lambda rows: rows.assign(hr_bpm=np.nan, quality="noisy"), "hrv") == ["hr_bpm", "hrv quality"]


def test_a_miscounted_stride_does_not_excuse_a_wrong_loop(failures):
    assert "mean_loop" in failures("gait", lambda rows: rows.assign(strides=rows["strides"] + 1, x_g=0.0))


def test_the_table_of_strides_is_checked(failures):
    assert failures("gait", lambda rows: rows.assign(stride_s=1.0), "strides") == ["stride_time"]
    assert failures("gait", lambda rows: rows[::2], "strides") == ["strides rows"]


def test_a_check_on_no_rows_says_so(cli, tmp_path):
    still = np.random.default_rng(0).normal([0, 0, 1], 0.002, (2000, 3))  # too quiet for ApEn
    np.savetxt(tmp_path / "still.csv", still, delimiter=",", header="x,y,z", comments="")
    command = "validate", tmp_path / "still.csv", "-p", "motor", "--rate", 100, "--units", "g"
    status, out, _ = cli(*command, "--json")
    (apen,) = (check for check in json.loads(out) if check["feature"] == "apen")
    assert (status, apen["passed"], apen["result"]) == (0, None, "not checked")
    assert "not checked" in cli(*command)[1]
    status, _, err = cli(*command, "--set", "features=apen")
    assert status == 2 and "nothing to compare" in err


def test_a_pair_with_nothing_to_compare_is_no_pass():
    still = np.tile([0.0, 0, 1], (2000, 1))
    with pytest.raises(epochlet.InputError, match="nothing to compare"):
        epochlet.validate({"arm": still, "leg": still}, "coordination", rate_hz=100, units="g")


def test_a_profile_that_was_not_checked_is_named():
    with pytest.warns(epochlet.EpochletWarning, match="No feature of motor was checked"):
        epochlet.validate(samples("motor")[0][: 6 * RATE_HZ], "motor,tremor", rate_hz=RATE_HZ, units="g")
