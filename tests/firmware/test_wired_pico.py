"""Real recordings through the real drivers on the emulated Pico, against `epochlet run`. `-s` shows the figures."""

import numpy as np
import pytest

import epochlet
from epochlet._profiling.sensor_models import MODELS
from epochlet._readers import Need, open_recording
from tests.firmware.bench_board import assembled, tables_of
from tests.firmware.wired_pico import SampledPico

SECONDS = 12
GAIN = 400
WATCHDOG_CTRL, WATCHDOG_ENABLED = 0x40058000, 1 << 30


def signal_of(path, need, channels, rate_hz):
    """The recording as a function of time, and as samples at the node's rate."""
    recording = open_recording(path, [need], channels=channels)
    fine, coarse = (next(iter(recording.blocks(hz))) for hz in (1000, rate_hz))

    def signal(time_s):
        row, share = divmod(1000 * time_s, 1)
        return (1 - share) * fine[int(row)] + share * fine[int(row) + 1]

    return signal, coarse[: SECONDS * rate_hz]


@pytest.mark.slow
def test_recordings_through_the_drivers_give_the_tables_of_run(pico_image, data):
    profile = "ecg,tremor"
    assembly = assembled(profile, "lsm6dsox", ecg_gain=GAIN, frame_s=1)
    rate_hz = assembly.setup.rate_hz
    hand, hand_g = signal_of(data / "tremor" / "unm-rest" / "801_1.csv", Need("acceleration", 3), None, rate_hz)
    heart, heart_mv = signal_of(data / "mitdb" / "101.hea", Need("ecg", 1), [0], rate_hz)
    volts = {26: lambda time_s: 1.65 + heart(time_s)[0] * GAIN / 1000}
    board = SampledPico(pico_image, assembly, MODELS["lsm6dsox"], hand, 0.97, volts, usb_host=True)
    board.sample_until(2)
    first = board.heap()
    board.sample_until(SECONDS + 0.35)
    last = board.heap()
    assert board.pico.chip.read_uint32(WATCHDOG_CTRL) & WATCHDOG_ENABLED
    tables = tables_of(board.interrupt())
    assert not board.pico.chip.read_uint32(WATCHDOG_CTRL) & WATCHDOG_ENABLED, (
        "or it would reset the board under mpremote"
    )
    status = tables["status"].iloc[-1]
    print(f"\n{profile}: heap {last.used_bytes} B, CPU {status.cpu_percent}%, {status.sensor_hz} Hz")

    expected = epochlet.run(
        hand_g, profile.replace("ecg,", ""), rate_hz=rate_hz, units="g", settings={"rate_hz": rate_hz}
    )
    theirs = expected["tremor"]
    ours = tables["tremor"][: len(theirs)]
    assert list(ours["time_s"]) == list(theirs["time_s"]) and list(ours["tremor"]) == list(theirs["tremor"])
    ours_hz, theirs_hz, ours_g, theirs_g = (
        table[[f"{axis}_{unit}" for axis in "xyz"]].to_numpy() for unit in ("hz", "g") for table in (ours, theirs)
    )
    clear = theirs_g > 0.03
    errors = np.abs(ours_g / theirs_g - 1)[clear]
    print(f"{clear.sum()} peaks: {(ours_hz == theirs_hz)[clear].sum()} in the same bin, size within {errors.max():.2%}")
    assert clear.sum() >= len(theirs) and np.abs(ours_hz - theirs_hz)[clear].max() < 0.5 and errors.max() < 0.03

    beats_s = epochlet.run(heart_mv, "ecg", rate_hz=rate_hz, units="mV")["beats"]["time_s"].to_numpy()
    found_s = tables["beats"]["time_s"].to_numpy()
    beats_s, found_s = (times_s[times_s < SECONDS - 0.3] for times_s in (beats_s, found_s))
    assert len(found_s) == len(beats_s) >= 10
    print(f"{len(found_s)} beats within {1000 * np.abs(found_s - beats_s).max():.0f} ms")
    assert np.abs(found_s - beats_s).max() < 1.5 / rate_hz
    assert tables["gaps"].empty and tables["status"]["error"].isna().all()
    assert last[:3] == first[:3], "the loop allocates"
