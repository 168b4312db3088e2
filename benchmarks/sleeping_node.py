"""A sleeping node on the emulated Pico, worn with no host and then pulled over USB, against `epochlet run`.

    python -m benchmarks.sleeping_node [--sensor lsm6dsox] [--minutes 10] [--clock 0.97]

The hand recordings with the most tremor (UNM, Cavanagh and colleagues) are joined end to end, limited to 25 Hz, and
given to the chip's register model, whose clock is off by the given factor. The node is as `flash` installs
it. Sleep is counted by the emulator. A value is within the driver's bounds if `run` can give it for the same signal
shifted by up to 3 ms and scaled by up to 0.5%.
"""

import argparse
import json
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import epochlet
from benchmarks.recordings import fault_free_wrists
from epochlet._acquisition.protocol import FIRST_PINGS
from epochlet._acquisition.recorder import Recorder
from epochlet._board.assembling import assemble
from epochlet._board.installation import BoardFacts
from epochlet._engines.emulated_pico import find_image
from epochlet._profiling.sensor_models import MODELS
from epochlet._profiling.wired_pico import WiredPico
from epochlet._readers import Need, open_recording
from epochlet._settings.loading import load_settings
from epochlet._stream.arrays import Floats
from epochlet._stream.host_frames import HostFrames

PICO = BoardFacts("rp2", "Raspberry Pi Pico with RP2040", (1, 25, 0), "armv6m", 125_000_000, "e66138", 1 << 20, 200_000)

_FINE_HZ = 2000
_RATE_HZ = 100
_BANDWIDTH_HZ = 25  # up to which the driver's accuracy is stated
_SETTLED_S = 30
_PULL_S = 60  # at most
_EPOCH_S = 1.9e9  # the host's time when the board is powered
_CLEAR_PEAK_G = 0.03
# The driver's stated bounds, of time and of amplitude, and what the chip's steps can add to a feature.
_SHIFTS_S = (-0.003, -0.002, -0.001, 0, 0.001, 0.002, 0.003)
_GAINS = (0.995, 1, 1.005)
_STEP_G = 0.000244
_MOVING_G = 0.005  # of RMS; below that, the chip's steps of 0.24 mg matter


@dataclass
class Agreement:
    values: int
    median_error_percent: float
    worst_error_percent: float
    beyond_bounds: int


@dataclass
class Outcome:
    asleep_percent: float
    wakes_per_s: float
    gaps: int
    errors: list[str]
    rate_error_percent: float
    tremor_windows: int
    with_tremor: int
    other_decisions: int
    unexplained_decisions: int  # which no error within the driver's bounds would turn
    features: dict[str, Agreement]


def hand_recordings(paths: Sequence[Path], seconds: float) -> Floats:
    """Those with the most tremor come first."""
    parts: list[Floats] = []
    for path in sorted(paths, key=lambda path: -epochlet.run(path, "tremor")["tremor"]["tremor"].sum()):
        parts += open_recording(path, [Need("acceleration", 3)]).blocks(_FINE_HZ)
        if sum(map(len, parts)) > seconds * _FINE_HZ:
            break
    joined = np.concatenate(parts)
    low_pass = signal.butter(8, _BANDWIDTH_HZ, fs=_FINE_HZ, output="sos")
    return np.asarray(signal.sosfiltfilt(low_pass, joined[~np.isnan(joined).any(axis=1)], axis=0))


def pull(board: WiredPico, path: Path) -> None:
    """With the real recorder, on the emulator's time."""
    pico, frames = board.pico, HostFrames()
    board.plug_in()
    deadline_s = pico.seconds + _PULL_S
    board.run_until(pico.seconds + 4)
    with Recorder(path, opening=frames.start()) as recorder:
        recorder.wall_clock = lambda: _EPOCH_S + pico.seconds
        connection = recorder.connect("USB", pico.send)
        while connection.protocol.answers < FIRST_PINGS or connection.protocol.backlog_bytes:
            if pico.seconds > deadline_s:
                raise TimeoutError("the log was not handed over")
            board.run_until(pico.seconds + 0.002)
            if pico.received:
                connection.receive(bytes(pico.received))
                pico.received.clear()
            connection.tick()
        recorder.stopping.set()
        recorder.note(frames.stop())
    board.interrupt()
    board.check_for_crash()


def wear(paths: Sequence[Path], sensor: str, seconds: float, clock: float) -> Outcome:
    fine_g = hand_recordings(paths, seconds + 2 * _PULL_S)
    settings = load_settings("motor,tremor", None, {"sensor.kind": sensor, "power.sleep": True}, board=True)
    model = partial(MODELS[sensor], lambda time_s: fine_g[round(time_s * _FINE_HZ)], speed=clock)
    board = WiredPico(find_image(), assemble(settings, PICO).files("armv6m"), model)
    board.run_until(_SETTLED_S)
    settled = board.counts()
    board.run_until(seconds + 2)
    counts = board.counts() - settled
    true_hz = board.chip.rate_hz() * clock if board.chip else 0
    with tempfile.TemporaryDirectory(prefix="epochlet-") as scratch:
        pull(board, Path(scratch, "stream.epl"))
        ours = epochlet.decode(Path(scratch, "stream.epl"))

    start_s = pd.Timestamp(ours["tremor"]["wall_time"].iloc[0]).timestamp() - _EPOCH_S
    expected = {
        (shift_s, gain): epochlet.run(
            gain * fine_g[round((start_s + shift_s) * _FINE_HZ) :: _FINE_HZ // _RATE_HZ][: round(seconds * _RATE_HZ)],
            "motor,tremor",
            rate_hz=_RATE_HZ,
            units="g",
        )
        for shift_s in _SHIFTS_S
        for gain in _GAINS
    }

    def values(table: str, columns: list[str]) -> tuple[Floats, Floats, Floats]:
        """The node's, those of `run`, and all that the bounds allow."""
        exact = expected[0, 1][table][columns].to_numpy(float)
        allowed = np.array([tables[table][columns].to_numpy(float) for tables in expected.values()])
        return ours[table][columns].to_numpy(float)[: len(exact)], exact, allowed

    def agreement(table: str, columns: list[str], counted: Floats, slack: float) -> Agreement:
        found, exact, allowed = values(table, columns)
        errors = 100 * np.abs(found[counted > 0] / exact[counted > 0] - 1)
        within = (allowed.min(axis=0) - slack <= found) & (found <= allowed.max(axis=0) + slack)
        return Agreement(
            len(errors), round(np.median(errors), 2), round(errors.max(), 2), int((~within)[counted > 0].sum())
        )

    peaks = ["x_g", "y_g", "z_g"]
    clear, moving = values("tremor", peaks)[1] - _CLEAR_PEAK_G, values("motor", ["rms_g"])[1] - _MOVING_G
    decided, exact, allowed = values("tremor", ["tremor"])
    return Outcome(
        asleep_percent=round(100 * counts.asleep_s / counts.seconds, 2),
        wakes_per_s=round(counts.wakes / counts.seconds, 2),
        gaps=len(ours["gaps"]),
        errors=list(ours["status"]["error"].dropna()),
        rate_error_percent=round(100 * (ours["status"]["sensor_hz"].iloc[1:] / true_hz - 1).abs().max(), 3),
        tremor_windows=len(decided),
        with_tremor=int(exact.sum()),
        other_decisions=int((decided != exact).sum()),
        unexplained_decisions=int((decided != allowed).all(axis=0).sum()),
        features={
            "peak_g": agreement("tremor", peaks, clear, _STEP_G / 2),
            "rms_g": agreement("motor", ["rms_g"], moving, _STEP_G / 2),
            "range_g": agreement("motor", ["range_g"], moving, 2 * _STEP_G),
            "apen": agreement("motor", ["apen"], moving, 0.02),
        },
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sensor", choices=MODELS, default="lsm6dsox")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--clock", type=float, default=0.97)
    options = parser.parse_args()
    outcome = wear(fault_free_wrists(), options.sensor, 60 * options.minutes, options.clock)
    print(json.dumps(asdict(outcome), indent=2))


if __name__ == "__main__":
    main()
