"""For one input, every engine emits the same bytes."""

import numpy as np
import pytest

import epochlet
from epochlet._engines import open_engine
from epochlet._engines.bare_core import BareCore
from epochlet._engines.emulated_pico import EmulatedPico, find_image
from epochlet._engines.pico import Pico
from epochlet._profiling.stress import stress_signals
from epochlet.api import prepare

SHORT = {"motor.epoch_s": 1.3, "tremor.hop_s": 2}


@pytest.fixture(params=["micropython", "cortex-m0", "pico"])
def engine(request):
    if needed := {"micropython": "unix_port", "pico": "pico_image"}.get(request.param):
        request.getfixturevalue(needed)
    return open_engine(request.param)


def assert_same_as_host(engine, node_config, blocks):
    expected = b"".join(open_engine("host").replay(node_config, blocks))
    assert b"".join(engine.replay(node_config, blocks)) == expected
    return expected


def node_config_for(profile, settings):
    return prepare(np.ones((9, 3)), profile, {"rate_hz": 100, "units": "g", "settings": settings}).setup.node_config


def test_a_real_tremor(engine, data):
    replay = prepare(data / "tremor/unm-rest/819_2.csv", "motor,tremor", {})
    samples = np.vstack(list(replay.counts()))[2000:3000]
    tables = epochlet.decode(assert_same_as_host(engine, replay.setup.node_config, [samples]))
    assert (len(tables["motor"]), len(tables["tremor"])) == (6, 9)


def test_full_scale_input_and_gaps(engine):
    signals = stress_signals(130, 1)
    names = ["alternating rails", "spike on noise", "full-scale noise"]
    samples = np.vstack([np.hstack([signals[name] for name in np.roll(names, turn)]) for turn in range(3)])
    floor = np.full((130, 3), -32768, np.int16)
    blocks = [samples, floor, 3, samples[:127], 2**30 + 16, samples]
    with pytest.warns(epochlet.EpochletWarning):
        tables = epochlet.decode(assert_same_as_host(engine, node_config_for("motor,tremor", SHORT), blocks))
    assert {"clipped", "gap"} <= set(tables["motor"]["quality"])


@pytest.mark.parametrize("kernels", ["compiled", "viper"])
def test_the_slower_kernels_on_a_32_bit_core(pico_image, kernels):
    samples = stress_signals(200, 3)["full-scale noise"]
    assert_same_as_host(Pico(kernels), node_config_for("motor,tremor", SHORT), [samples])


def test_the_pico_runs_each_implementation(pico_image):
    node_config, samples = node_config_for("motor", {"features": "range"}), np.zeros((500, 3), np.int16)
    assembly, compiled, viper = (
        Pico(kernels).time(node_config, [samples], [(0, "peak_to_peak")]).cycles[0][0]
        for kernels in ("assembly", "compiled", "viper")
    )
    assert assembly < compiled < viper / 3


def test_a_fault_on_the_pico_is_reported(pico_image):
    pico = EmulatedPico(pico_image)
    assert list(pico.execute("print(6 * 7)")) == ["42"]
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        list(pico.execute("1 // 0"))
    with pytest.raises(epochlet.InputError, match="more memory"):
        list(pico.execute("bytearray(1 << 20)"))


@pytest.mark.parametrize("content", [None, b"not an image"])
def test_a_wrong_image_is_named(tmp_path, monkeypatch, content):
    image = tmp_path / "pico.uf2"
    if content:
        image.write_bytes(content)
    monkeypatch.setenv("EPOCHLET_PICO_IMAGE", str(image))
    with pytest.raises(epochlet.InputError, match=r"pico\.uf2"):
        find_image()


@pytest.mark.parametrize(
    ("code", "fault"),
    [("4160 7047", "outside its buffers"), ("0024 7047", "registers")],
    ids=["str r1, [r0, #4]", "movs r4, #0"],
)
def test_the_bare_core_catches_a_misbehaving_kernel(code, fault):
    core = BareCore()
    with pytest.raises(RuntimeError, match=fault):
        core.call(core.load(bytes.fromhex(code)), bytearray(4), 7)
