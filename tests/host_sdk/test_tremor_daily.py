import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._replay import synthetic
from epochlet.errors import InputError

GRAVITY = np.array([0.36, -0.48, 0.8])


def shaking(hz, rms_g, seconds=6, rate_hz=100, direction=(2 / 3, 1 / 3, -2 / 3)):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.002, (len(time_s), 3))
    return GRAVITY + noise + np.outer(np.sqrt(2) * rms_g * np.sin(2 * np.pi * hz * time_s), direction)


def rows_of(samples, rate_hz=100, **settings):
    return epochlet.run(samples, "tremor-daily", rate_hz=rate_hz, units="g", settings=settings)["tremor_daily"]


def scene(seconds=120):
    return synthetic.acceleration(np.arange(seconds * 100) / 100, np.random.default_rng(1))


@pytest.mark.parametrize(("hz", "rms_g"), [(3.6, 0.06), (4, 0.3), (5, 0.045), (5.5, 2), (7, 0.1), (8.9, 0.5)])
def test_a_tremor_is_found_and_measured_from_the_first_window(hz, rms_g):
    rows = rows_of(shaking(hz, rms_g, rate_hz=50), rate_hz=50)
    assert list(rows["state"]) == ["tremor"] * 3 and list(rows["tremor"]) == [1] * 3
    assert set(rows["quality"]) == {"ok"} and rows["movement_g"].isna().all()
    assert rows["hz"].to_numpy() == pytest.approx(hz, abs=0.03)
    assert rows["rms_g"].to_numpy() == pytest.approx(rms_g, rel=0.015)
    position_mm = np.cumsum(np.cumsum(np.sqrt(2) * rms_g * 9807 * np.cos(2 * np.pi * np.arange(1000) / 1000)))
    assert rows["displacement_mm"].to_numpy() == pytest.approx(np.ptp(position_mm) / (1000 * hz) ** 2, rel=0.035)


def test_the_fundamental_is_reported_under_a_larger_harmonic():
    rows = rows_of(shaking(4.2, 0.06, 10) + shaking(8.4, 0.07, 10) - GRAVITY).query("tremor == 1")
    assert len(rows) and rows["hz"].to_numpy() == pytest.approx(4.2, abs=0.03)


def test_rest_and_movement_have_no_size_of_tremor():
    rows = rows_of(scene()).set_index("time_s")
    for (first, last), state in {(0, 12): "none", (17, 45): "tremor", (60, 65): "moving", (78, 110): "moving"}.items():
        assert set(rows.loc[first:last, "state"]) == {state}
    assert rows.loc[rows["tremor"] == 0, ["hz", "rms_g", "displacement_mm"]].isna().all(axis=None)


def test_the_floor_is_a_setting():
    assert set(rows_of(shaking(5, 0.03))["state"]) == {"none"}
    assert set(rows_of(shaking(5, 0.03), floor_g=0.02)["state"]) == {"tremor"}


@pytest.mark.filterwarnings("ignore:.*gravity")
def test_neither_mounting_nor_gravity_nor_faster_vibration_matters():
    samples = scene()
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    buzz = 0.3 * np.sin(2 * np.pi * 21 * np.arange(len(samples)) / 100)[:, None]
    rows = rows_of(samples)[["tremor", "rms_g", "movement_g"]].astype(float)
    for changed in (samples @ turn, samples - samples.mean(axis=0), samples + buzz):
        np.testing.assert_allclose(rows_of(changed)[rows.columns].astype(float), rows, atol=0.002)


@pytest.mark.filterwarnings("ignore:.*gaps")
@pytest.mark.parametrize("settings", [{}, {"rate_hz": 30, "range_g": 16}, {"rate_hz": 250}], ids=str)
def test_it_follows_the_reference_through_faults(settings):
    samples = scene()
    samples[2000:2010, 1] = np.nan
    samples[3000:3005, 0] = 20
    samples[5200:5700] = GRAVITY
    samples[9000:10200] = np.nan
    checks = epochlet.validate(samples, "tremor-daily", rate_hz=100, units="g", settings=settings)
    assert checks["passed"].fillna(False).all(), checks.to_string()
    rows = rows_of(samples, **{key: value for key, value in settings.items() if key != "rate_hz"})
    assert set(rows["quality"]) == {"ok", "gap", "clipped", "flat"}
    assert rows.loc[rows["quality"] == "gap", ["state", "tremor"]].isna().all(axis=None)


def test_validate_fails_a_node_that_never_finds_tremor(monkeypatch):
    from epochlet._profiles.tremor_daily.profile import TremorDaily

    honest = TremorDaily.extractor
    monkeypatch.setattr(TremorDaily, "extractor", lambda self: honest(self) | {"floor": 1 << 29})
    checks = epochlet.validate(scene(), "tremor-daily", rate_hz=100, units="g").set_index("feature")
    assert not checks.loc["state tremor", "passed"]


@pytest.mark.parametrize(
    ("engine", "needs"), [("cortex-m0", None), ("micropython", "unix_port"), ("pico", "pico_image")]
)
def test_engines_agree(request, engine, needs):
    if needs:
        request.getfixturevalue(needs)
    checks = epochlet.validate(scene()[4200:6400], "tremor-daily", rate_hz=100, units="g", engine=engine)
    assert checks.set_index("feature").loc["stream", "passed"]


def test_bench_times_both_stages_within_the_budget(pico_image):
    costs = epochlet.bench(profile="tremor-daily", engine="pico", epochs=4).set_index("feature")["cpu_percent"]
    assert list(costs.index) == ["daily_spectrum", "daily_decision", "node tremor-daily"] and costs.max() <= 0.3


def test_a_rate_that_the_kernels_cannot_take_is_refused():
    with pytest.raises(InputError, match="set rate_hz from 25 to 1000"):
        epochlet.run(shaking(5, 0.1), "tremor-daily", rate_hz=100, units="g", settings={"rate_hz": 2000})


def test_unbroken_tremor_stays_within_ten_bytes_a_second(tmp_path):
    epochlet.run(shaking(5, 1, 120), "tremor-daily", rate_hz=100, units="g", out=tmp_path / "out")
    assert (tmp_path / "out" / "stream.epl").stat().st_size <= 10 * 120


def test_the_shipped_trees_on_recordings_that_they_were_fitted_to(data):
    def share(file):
        return epochlet.run(data / file, "tremor-daily")["tremor_daily"].set_index("time_s")["tremor"]

    assert share("tremor/unm-rest/811_1.csv").loc[23:32].all()
    assert pd.concat(share(f"daily/wisdm/1602_{name}.csv") for name in ("teeth", "clapping")).mean() < 0.05
