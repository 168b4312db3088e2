"""`famos` on an RP2 whose processor stops for each flash erase: the drivers, features, log and link together."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

from epochlet._profiling.sensor_models import MODELS
from epochlet_node import log
from tests.firmware.bench_board import BenchBoard, assembled, tables_of
from tests.firmware.rp2_adc_model import Rp2Adc
from tests.firmware.wired_pico import SampledPico
from tests.host_sdk.acquisition.world import File

pytestmark = pytest.mark.filterwarnings("ignore:activity has no pace pattern")

EMG_RMS_MV = 300 / 2**0.5

# The rate varies at 0.1 Hz, and half as much at 0.25 Hz.
BEATS_S = [0.4]
while BEATS_S[-1] < 200:
    BEATS_S.append(BEATS_S[-1] + 0.8 + np.sin(2 * np.pi * BEATS_S[-1] * np.array([0.1, 0.25])) @ [0.04, 0.02])
BEATS_S = np.array(BEATS_S)


def ecg_v(time_s):
    since_s = time_s - BEATS_S[np.searchsorted(BEATS_S, time_s - 0.45)]
    return 1.65 + np.exp(-((since_s / 0.015) ** 2)) + 0.2 * np.exp(-(((since_s - 0.25) / 0.05) ** 2))


VOLTS = {26: ecg_v, 27: lambda time_s: 1.65 + 0.3 * np.sin(2 * np.pi * 80 * time_s), 28: lambda time_s: 0.33}


def still(time_s):
    return np.multiply.outer(np.ones_like(time_s), [0.0, 0.0, 1.0])


def worn(monkeypatch, folder, erase_ms, seconds):
    """The tables in the log. littlefs erases a block for each frame."""
    board = BenchBoard(monkeypatch)
    board.chip, board.volts = MODELS["lsm6dsox"](still, board.seconds, 1.0), VOLTS
    Rp2Adc(board, monkeypatch)
    monkeypatch.setattr(log, "open", File, raising=False)
    monkeypatch.setattr(log, "os", SimpleNamespace(remove=os.remove, ilistdir=lambda path: ()))
    assembly = assembled("famos", "lsm6dsox", log__kind="flash", hrv_window_s=seconds - 5)
    assembly.node_config["board"]["log"]["folder"] = str(folder)
    board.boot(assembly)
    board.volts = {pin: lambda time_s, volts=volts: volts(time_s - board.start_s) for pin, volts in VOLTS.items()}
    with monkeypatch.context() as slow:
        slow.setattr(File, "before_write", staticmethod(lambda file: board.pass_ms(erase_ms, frozen=True)))
        board.run(seconds)
    board.main_loop.close()
    tables = tables_of(b"".join(path.read_bytes() for path in sorted(folder.iterdir())))
    return {name: rows[rows["time_s"] < seconds - 2] for name, rows in tables.items()}


@pytest.mark.parametrize(("erase_ms", "seconds"), [(45, 20), pytest.param(45, 130, marks=pytest.mark.slow), (400, 20)])
def test_erases_change_no_feature(monkeypatch, tmp_path, erase_ms, seconds):
    frozen, free = (worn(monkeypatch, tmp_path / str(ms), ms, seconds) for ms in (erase_ms, 0))
    assert list(frozen["beats"]["time_s"]) == list(free["beats"]["time_s"])
    assert len(frozen["beats"]) == np.searchsorted(BEATS_S, seconds - 2)
    columns = ["sdnn_ms", "rmssd_ms", "lf_hf"][: 3 if seconds > 120 else 2]
    assert np.allclose(frozen["hrv"][columns].iloc[0], free["hrv"][columns].iloc[0], rtol=0.01, atol=0)
    emg = frozen["emg_rms"].query("time_s > 1")
    assert set(emg["quality"]) == {"ok"} and np.allclose(emg["rms"], EMG_RMS_MV, rtol=0.03)
    assert frozen["gaps"].empty and frozen["status"]["error"].isna().all()


@pytest.mark.slow
def test_stock_micropython_samples_by_dma_through_the_erases_of_littlefs(pico_image, monkeypatch):
    assembly = assembled("famos", "lsm6dsox", log__kind="flash", frame_s=1, emg__window_s=1)
    board = SampledPico(pico_image, assembly, MODELS["lsm6dsox"], still, 1.0, VOLTS, usb_host=False)
    chip, erases = board.pico.chip, []
    for until_s, erase_s in ((0, 0.045), (2.6, 0.045), (3.6, 0.4), (5.5, 0.045)):
        monkeypatch.setattr("epochlet._profiling.peripherals.ERASE_S", erase_s)
        board.sample_until(until_s)
        erases.append(board.counts().erases)
    board.interrupt()
    assert not any(channel.active for channel in chip.dma.channels), "a soft reset would not stop them"
    (reading,) = board.pico.execute("import machine\nprint(machine.ADC(28).read_u16())")
    assert int(reading) / 65535 * 3.3 == pytest.approx(0.33, abs=0.002)
    tables = tables_of(board.read("epochlet.log"))
    emg = tables["emg_rms"].query("time_s > 1")
    assert (np.diff(erases) > 0).all() and tables["gaps"].empty and tables["status"]["error"].isna().all()
    assert tables["beats"]["time_s"].to_numpy()[:6] == pytest.approx(BEATS_S[:6], abs=0.004)
    assert set(emg["quality"]) == {"ok"} and np.allclose(emg["rms"], EMG_RMS_MV, rtol=0.03)
    assert tables["temperature"]["celsius"].to_numpy() == pytest.approx(33, abs=0.1)
