"""The gait profile: strides and attractors, from the node and from the reference."""

import numpy as np
import pytest

import epochlet
from epochlet._profiles.gait.loops import loops_in
from epochlet.errors import InputError
from tests.host_sdk.walks import CIRCLE, READING, RICH, STEPPING, rms, walk

BOTH = pytest.mark.parametrize("job", [epochlet.run, epochlet.reference])


@BOTH
def test_each_minute_has_the_loop_and_no_stride_is_lost_between_minutes(job):
    tables = job(walk(seconds=130, wobble=0.1), "gait", **READING)
    loops = loops_in(tables["attractor"])
    assert [loop.time_s for loop in loops] == [0, 60, 120]
    assert sum(loop.strides for loop in loops) == len(tables["strides"]) >= 130 / 1.1 - 3
    np.testing.assert_allclose(tables["strides"]["stride_s"], 1.1, atol=0.015)
    assert loops[1].size_g * 9.80665 == pytest.approx(rms(RICH), rel=0.01)
    assert np.sqrt(np.mean(loops[1].deviation_g ** 2)) == pytest.approx(0.1 * loops[1].size_g, rel=0.03)
    np.testing.assert_allclose(loops[1].mean_g.mean(axis=0), (0, 0, 1), atol=0.003)


@pytest.mark.parametrize(
    ("loop", "stride_s", "uneven"),
    [(RICH, 0.8, 0), (RICH, 3.2, 0.1), (RICH, 1.5, 0.2), (CIRCLE, 0.6, 0.1), (STEPPING, 1.8, 0.05)],
)
def test_brisk_slow_and_uneven_strides_are_counted_in_any_mounting(loop, stride_s, uneven):
    counts = set()
    for mounting in (0, 1, 2):
        samples = walk(loop, seconds=130, stride_s=stride_s, uneven=uneven, mounting=mounting)
        counts.add(loops_in(epochlet.run(samples, "gait", **READING)["attractor"])[1].strides)
    assert max(counts) - min(counts) <= 1
    assert min(counts) == pytest.approx(60 / stride_s, rel=0.05)


@BOTH
def test_standing_is_skipped_and_a_knock_does_not_hide_the_walk(job):
    samples = walk(size=lambda time_s: 0.3 * ((time_s < 20) | (time_s > 35)))
    samples[2600:2800] += np.random.default_rng(1).normal(0, 35, (200, 3))
    starts_s = job(samples, "gait", **READING)["strides"]["time_s"]
    assert not starts_s.between(20, 34).any()
    assert len(starts_s) >= 45 / 1.1 - 4


@BOTH
@pytest.mark.parametrize("kind", ["still", "noise", "tremor"])
def test_what_is_not_walking_has_no_loop(job, kind):
    samples = walk(CIRCLE, stride_s=0.24, size=kind == "tremor")
    samples += np.random.default_rng(1).normal(0, 5 * (kind == "noise"), samples.shape)
    attractor = job(samples, "gait", **READING)["attractor"]
    assert attractor["strides"].tolist() == [0]
    assert attractor[["x_g", "deviation_g", "stride_s"]].isna().all(axis=None)


@BOTH
@pytest.mark.filterwarnings("ignore::epochlet.errors.EpochletWarning")
def test_strides_over_a_gap_are_left_out_but_a_lost_sample_is_bridged(job):
    samples = walk(seconds=120)
    samples[2000:2150] = samples[4000] = samples[7000:8550] = np.nan
    tables = job(samples, "gait", **READING)
    starts_s = tables["strides"]["time_s"]
    assert not starts_s.between(19, 21.5).any()
    assert starts_s.between(39, 40.1).any()
    loops = loops_in(tables["attractor"])
    assert [(loop.time_s, loop.quality) for loop in loops] == [(0, "gap"), (60, "ok"), (86, "ok")]
    assert all(loop.deviation_g.max() < 0.05 * loop.size_g for loop in loops)


@pytest.mark.filterwarnings("ignore:.*unit looks wrong")
def test_a_loop_beyond_the_rails_is_marked_and_does_not_wrap():
    (loop,) = loops_in(epochlet.run(walk(CIRCLE, size=1000), "gait", **READING)["attractor"])
    assert (loop.quality, loop.strides) == ("clipped", pytest.approx(53, abs=1))
    assert np.abs(loop.mean_g[:, :2]).max(axis=0) == pytest.approx(16, rel=0.03)


@pytest.mark.parametrize(("rate_hz", "size"), [(25, 1), (49, 0.1), (100, 15), (250, 1)])
def test_the_node_is_within_its_bounds_at_any_rate_and_size(rate_hz, size):
    samples = walk(size=size, wobble=0.1, uneven=0.05)
    checks = epochlet.validate(samples, "gait", settings={"rate_hz": rate_hz}, **READING)
    assert checks["passed"].all(), checks
    assert checks["compared"].all()


@pytest.mark.parametrize("engine", ["micropython", "cortex-m0"])
def test_engines_send_the_same_bytes(engine, request):
    if engine == "micropython":
        request.getfixturevalue("unix_port")
    samples = walk(seconds=22, size=12, wobble=0.1, uneven=0.1, mounting=3)
    settings = {"window_s": 15, "max_stride_s": 1.5, "min_strides": 5, "rate_hz": 25}
    checks = epochlet.validate(samples, "gait", engine=engine, settings=settings, **READING).set_index("feature")
    assert checks.loc["stream", "passed"]
    assert checks.loc["mean_loop", "compared"]


@pytest.mark.parametrize("settings", [{"rate_hz": 20}, {"min_stride_s": 3, "max_stride_s": 2}])
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        epochlet.run(walk(seconds=5), "gait", settings=settings, **READING)
