"""The spectral and auto-covariance features of `motor`, and the variants of `tremor`."""

import numpy as np
import pytest

import epochlet
from epochlet._engines.in_process import Firmware, InProcess
from epochlet._references.motor import autocovariance_range
from epochlet._replay.synthetic import acceleration
from epochlet.api import prepare

IN_G = {"rate_hz": 100, "units": "g"}
TIME_S = np.arange(2000) / 100
SCENE = acceleration(np.arange(12000) / 100, np.random.default_rng(0))


def tones(size_g, hz=(3, 5.2, 9.8)):
    return np.array([0, 0, 1]) + size_g * np.sin(2 * np.pi * np.outer(TIME_S, hz))


@pytest.mark.parametrize("size_g", [0.002, 0.05, 6.5])
@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_a_tone_at_any_level(size_g):
    last = epochlet.run(tones(size_g), "motor", **IN_G)["motor"].tail(3)
    assert list(last["dominant_hz"]) == [3, 5.2, 9.8]
    assert (last["energy_ratio"] > 0.995).all()
    assert last["autocov_range_g2"].to_numpy() == pytest.approx(2 * last["rms_g"] ** 2, rel=0.04)
    assert epochlet.validate(tones(size_g), "motor", **IN_G)["passed"].all()


def test_a_stronger_tone_at_10_hz_or_above_is_not_dominant():
    samples = tones(0.3, (10, 12, 14)) + tones(0.02, (4, 4, 4)) - [0, 0, 1]
    assert set(epochlet.run(samples, "motor", **IN_G)["motor"].tail(6)["dominant_hz"]) == {4}
    wider = epochlet.run(samples, "motor", settings={"dominant_below_hz": 15}, **IN_G)["motor"]
    assert list(wider.tail(3)["dominant_hz"]) == [10, 12, 14]


def test_a_flat_epoch_has_no_frequency():
    samples = tones(0.2)
    samples[1000:] = samples[999]
    for tables in (epochlet.run(samples, "motor", **IN_G), epochlet.reference(samples, "motor", **IN_G)):
        flat = tables["motor"].tail(6)
        assert flat[["dominant_hz", "energy_ratio"]].isna().all(axis=None)
        assert flat["autocov_range_g2"].iloc[-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("epoch_s", [0.97, 5, 20.48])
def test_other_lengths_of_epoch(epoch_s):
    settings = {"epoch_s": epoch_s, "features": "dominant,energy_ratio,autocov"}
    checks = epochlet.validate(SCENE[:4200], "motor", settings=settings, **IN_G)
    assert checks["passed"].all() and checks["compared"].all()


def test_the_checks_notice_a_wrong_value():
    replay = prepare(SCENE[:4000], "motor", IN_G)
    node, reference = epochlet.run(SCENE[:4000], "motor", **IN_G), replay.reference()
    node["motor"].loc[18, ["dominant_hz", "energy_ratio", "autocov_range_g2"]] *= [1.04, 0.98, 1.01]
    failed = {check.feature for check in replay.setup.profiles[0].checks(node, reference) if not check.passed}
    assert failed == {"dominant", "energy_ratio", "autocov"}


def test_autocovariance_agrees_with_statsmodels():
    acovf = pytest.importorskip("statsmodels.tsa.stattools").acovf
    assert autocovariance_range(SCENE[2000:2500, 0]) == pytest.approx(np.ptp(acovf(SCENE[2000:2500, 0])))


@pytest.mark.parametrize(
    ("features", "loaded"),
    [("range,rms", set()), ("energy_ratio", {"periodogram"}), ("autocov,apen", {"covariance_range", "entropy"})],
)
def test_a_feature_that_is_off_is_not_imported(features, loaded):
    engine = InProcess()
    engine.firmware = Firmware(lambda kernel: kernel)
    engine.node(prepare(SCENE, "motor", {**IN_G, "settings": {"features": features}}).setup.node_config, bytearray())
    modules = {name.removeprefix("fixed_point.").lstrip("_") for name in engine.firmware._modules}
    assert modules & {"periodogram", "covariance_range", "entropy"} == loaded


@pytest.mark.parametrize("rule", ["axes", "resultant"])
@pytest.mark.parametrize(("window_s", "hop_s"), [(2, 2), (2, 1), (3, 3), (3, 1.5)])
def test_teufls_eight_variants_agree_with_floats(rule, window_s, hop_s):
    settings = {"rule": rule, "window_s": window_s, "hop_s": hop_s}
    assert epochlet.validate(SCENE[1000:3000], "tremor", settings=settings, **IN_G)["passed"].all()


def test_the_resultant_sees_a_tremor_along_gravity_alone():
    samples = tones(0.2, (0, 0, 5))[:600]
    assert not epochlet.run(samples, "tremor", **IN_G)["tremor"]["tremor"].any()
    table = epochlet.run(samples, "tremor", settings={"rule": "resultant"}, engine="cortex-m0", **IN_G)["tremor"]
    assert table["tremor"].all()
    assert table["resultant_g"].to_numpy() == pytest.approx(0.2, rel=0.05)
