"""From a synthetic file, through the firmware, to the tables."""

import numpy as np
import pandas as pd
import pytest

from epochlet.cli import main


@pytest.fixture
def run(tmp_path, table):
    def run(times_s, samples, profile, *flags):
        path, out = tmp_path / "walk.csv", tmp_path / "out"
        path.write_text(table("time_s,x_g,y_g,z_g", times_s.round(4), samples.round(5)))
        with pytest.raises(SystemExit) as stop:
            main(["run", str(path), "--profile", profile, "-o", str(out), *flags])
        assert stop.value.code == 0
        return pd.read_csv(out / f"{profile}.csv")

    return run


def tremor(rate_hz):
    times_s = np.arange(round(30 * rate_hz)) / rate_hz
    return times_s, 0.1 * np.sin(2 * np.pi * 5 * times_s)[:, None] + np.array([0, 0, 1])


def test_tremor_sampled_at_97_4_hz_matches_100_hz(run):
    slow, nominal = run(*tremor(97.4), "tremor"), run(*tremor(100), "tremor")
    assert len(slow) == len(nominal) == 29
    assert (slow["x_hz"] - 5).abs().max() <= 100 / 256
    assert slow["x_g"].to_numpy() == pytest.approx(nominal["x_g"].to_numpy(), rel=0.02)


def test_an_empty_cell_and_a_strike_beyond_the_range_are_marked(run):
    times_s, samples = tremor(100)
    samples[1200, 0], samples[2200, 2] = np.nan, 15

    def marked(rows, word):
        return set(rows.loc[rows["quality"].str.contains(word), "time_s"])

    narrow = run(times_s, samples, "motor", "--set", "range_g=8")
    assert (marked(narrow, "gap"), marked(narrow, "clipped")) == ({10}, {20})
    assert not marked(run(times_s, samples, "motor", "--set", "range_g=16"), "clipped")
