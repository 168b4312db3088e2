"""A sleeping node on the emulated Pico, worn with no host and then pulled over USB, against `epochlet run`.

    python -m benchmarks.sleeping_node [--sensor lsm6dsox] [--minutes 10] [--clock 0.97]

The hand recordings with the most tremor (UNM, Cavanagh and colleagues) are joined end to end, limited to 25 Hz, and
given to the chip's register model, whose clock is off by the given factor. The node is as `flash` installs
it. Sleep is counted by the emulator. A value is within the driver's bounds if `run` can give it for the same signal
with errors of up to 3 ms in time, 0.1% in rate and 0.5% in amplitude, give or take the chip's rounding.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

import epochlet
from benchmarks.recordings import fault_free_wrists
from epochlet._acquisition.protocol import FIRST_PINGS
from epochlet._acquisition.recorder import Recorder
from epochlet._board.assembling import assemble
from epochlet._board.installation import BoardFacts
from epochlet._board.linked_files import linked_files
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
# The driver's stated bounds, which hold from 5 s on; and the chip's step at 8 g.
_FIRST_S = 5
_TIME_S = 0.003
_RATE = 0.001
_GAIN = 0.005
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


def at(fine_g: Floats, time_s: Floats | float) -> Floats:
    index, share = np.divmod(np.asarray(time_s)[..., np.newaxis] * _FINE_HZ, 1)
    before = index[..., 0].astype(int)
    return np.asarray((1 - share) * fine_g[before] + share * fine_g[before + 1])


def time_errors_s(time_s: Floats) -> Iterator[Floats]:
    """Constant ones, and ones that swing as fast as the bound on the rate allows."""
    yield from (np.full_like(time_s, _TIME_S * third / 3) for third in range(-3, 4))
    yield from (_TIME_S * np.sin(time_s * _RATE / _TIME_S + eighth * np.pi / 4) for eighth in range(8))


def clock_start_s(board: WiredPico) -> float:
    """Run the boot. The node starts its clock just before it first counts the FIFO, after a pause for that to fill."""
    assert board.chip
    transfers_s: list[float] = []
    begin = board.chip.begin

    def timed_begin(reading: bool) -> None:
        transfers_s.append(board.pico.seconds)
        begin(reading)

    with mock.patch.object(board.chip, "begin", timed_begin):
        board.run_until(_FIRST_S)
    _, filled, *_ = np.flatnonzero(np.diff(transfers_s) > 0.03)
    return transfers_s[filled + 1]


def wear(paths: Sequence[Path], sensor: str, seconds: float, clock: float) -> Outcome:
    fine_g = hand_recordings(paths, seconds + 2 * _PULL_S)
    settings = load_settings("motor,tremor", None, {"sensor.kind": sensor, "power.sleep": True}, board=True)
    model = partial(MODELS[sensor], partial(at, fine_g), speed=clock)
    board = WiredPico(find_image(), linked_files(assemble(settings, PICO), "armv6m"), model)
    start_s = clock_start_s(board)
    board.run_until(_SETTLED_S)
    settled = board.counts()
    board.run_until(seconds + 2)
    counts = board.counts() - settled
    true_hz = board.chip.rate_hz() * clock if board.chip else 0
    with tempfile.TemporaryDirectory(prefix="epochlet-") as scratch:
        pull(board, Path(scratch, "stream.epl"))
        ours = epochlet.decode(Path(scratch, "stream.epl"))

    def run(samples_g: Floats) -> dict[str, Any]:
        return epochlet.run(samples_g, "motor,tremor", rate_hz=_RATE_HZ, units="g")

    time_s = start_s + np.arange(round(seconds * _RATE_HZ)) / _RATE_HZ
    expected = run(at(fine_g, time_s))
    variants = [
        run(gain * at(fine_g, time_s + error_s)) for error_s in time_errors_s(time_s) for gain in (1 - _GAIN, 1 + _GAIN)
    ]

    def values(table: str, columns: list[str]) -> tuple[Floats, Floats, Floats]:
        """The node's, those of `run`, and all that the bounds allow."""
        rows = np.flatnonzero(expected[table]["time_s"] >= _FIRST_S)
        found, *allowed = (tables[table][columns].to_numpy(float)[rows] for tables in (ours, expected, *variants))
        return found, allowed[0], np.array(allowed)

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
