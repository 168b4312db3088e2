"""A sleeping node on the emulated Pico, worn with no host and then pulled over USB, against `epochlet run`.

    python -m benchmarks.sleeping_node [--sensor lsm6dsox] [--minutes 10] [--clock 0.97]

The hand recordings with the most tremor (UNM, Cavanagh and colleagues) are joined end to end, limited to 25 Hz, and
given to the chip's register model, whose clock is off by the given factor. The node is as `flash` installs
it. Sleep is counted by the emulator.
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
_MOVING_G = 0.005  # of RMS; below that, the chip's steps of 0.24 mg matter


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
    peaks: int
    peaks_in_another_bin: int
    peak_error_percent: float  # this and the next three are the worst of all
    rms_error_percent: float
    range_error_percent: float
    apen_error: float
    motor_rows: int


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
    samples_g = fine_g[round(start_s * _FINE_HZ) :: _FINE_HZ // _RATE_HZ][: round(seconds * _RATE_HZ)]
    theirs = epochlet.run(samples_g, "motor,tremor", rate_hz=_RATE_HZ, units="g")
    tremor, motor = (ours[name].iloc[: len(theirs[name])] for name in ("tremor", "motor"))
    ours_hz, theirs_hz, ours_g, theirs_g = (
        table[[f"{axis}_{unit}" for axis in "xyz"]].to_numpy()
        for unit in ("hz", "g")
        for table in (tremor, theirs["tremor"])
    )
    clear = theirs_g > _CLEAR_PEAK_G
    moving = (theirs["motor"]["rms_g"] > _MOVING_G).to_numpy()

    def worst_percent(found: Floats, expected: Floats) -> float:
        return round(100 * float(np.abs(found / expected - 1).max()), 2)

    def motor_error(column: str) -> float:
        return worst_percent(motor[column].to_numpy()[moving], theirs["motor"][column].to_numpy()[moving])

    return Outcome(
        asleep_percent=round(100 * counts.asleep_s / counts.seconds, 2),
        wakes_per_s=round(counts.wakes / counts.seconds, 2),
        gaps=len(ours["gaps"]),
        errors=list(ours["status"]["error"].dropna()),
        rate_error_percent=worst_percent(ours["status"]["sensor_hz"].to_numpy()[1:], np.array(true_hz)),
        tremor_windows=len(tremor),
        with_tremor=int(theirs["tremor"]["tremor"].sum()),
        other_decisions=int((tremor["tremor"].to_numpy() != theirs["tremor"]["tremor"].to_numpy()).sum()),
        peaks=int(clear.sum()),
        peaks_in_another_bin=int((ours_hz != theirs_hz)[clear].sum()),
        peak_error_percent=worst_percent(ours_g[clear], theirs_g[clear]),
        rms_error_percent=motor_error("rms_g"),
        range_error_percent=motor_error("range_g"),
        apen_error=round(float(np.abs(motor["apen"].to_numpy() - theirs["motor"]["apen"].to_numpy())[moving].max()), 3),
        motor_rows=int(moving.sum()),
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
