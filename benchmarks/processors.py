"""Instructions for each feature on the ESP32 family's processors, beside viper and beside plain C at -O2.

    python -m benchmarks.processors [--json] [--epochs 100]

Real MicroPython runs the firmware under QEMU, on the public recordings (docs/internals/data.md).
The first run builds it in the user's cache, and names any of Debian's packages that are missing.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cycles import COUNTS_PER_G, EPOCH, WINDOW, Ints, ecg_mv, wrist_counts
from benchmarks.peers.plain_c import JOBS, PlainC
from epochlet._profiling.counting import Bench
from epochlet._references.motor import band_pass
from epochlet._replay.replay import Replay
from epochlet.api import Options, prepare
from epochlet.cli._display import show_table
from tools.qemu import build
from tools.qemu.engine import Qemu

PROCESSORS = ("rv32imc", "xtensawin")
_ECG_EPOCH = 1250
_COUNTS_PER_MV = 1000


@dataclass
class Row:
    """Each count is the mean for one epoch of one channel."""

    processor: str
    feature: str
    instructions: int
    worst_instructions: int
    viper_instructions: int
    c_instructions: int


def _node_counts(replays: list[Replay], engine: Qemu, epochs: int) -> dict[str, tuple[int, int]]:
    benches = (Bench(replay, engine, epochs=epochs, clock_mhz=160, stress=False) for replay in replays)
    return {row.feature: (row.cycles, row.worst_cycles) for bench in benches for row in bench.features()}


def _peer_input(feature: str, wrist: Ints, ecg: Ints) -> Ints:
    """The epochs that the node's kernel gets, in 16 bits."""
    if feature == "r_peak":
        return ecg[: len(ecg) // _ECG_EPOCH * _ECG_EPOCH].reshape(-1, _ECG_EPOCH)
    values = wrist if feature in ("biquad", "band_peak") else np.rint(band_pass(wrist.astype(float), 1, 15, 100))
    epochs = values[: len(values) // EPOCH * EPOCH].reshape(-1, EPOCH, 3).transpose(0, 2, 1).reshape(-1, EPOCH)
    return np.asarray(epochs[:, :WINDOW] if feature == "band_peak" else epochs, np.int64)


def measure(epochs: int) -> Iterator[Row]:
    wrist, ecg = wrist_counts(epochs), ecg_mv(epochs)
    replays = [
        prepare(wrist / COUNTS_PER_G, "motor,tremor", Options(rate_hz=100, units="g")),
        prepare(ecg, "ecg", Options(rate_hz=250, units="mV")),
    ]
    ecg_counts = np.rint(ecg * _COUNTS_PER_MV).astype(np.int64)
    for processor in PROCESSORS:
        ours = _node_counts(replays, Qemu(processor, "compiled"), epochs)
        viper = _node_counts(replays, Qemu(processor, "viper"), epochs)
        with TemporaryDirectory() as folder:
            peer = PlainC(processor, Path(folder))
            for feature in JOBS:
                plain, _ = peer.run(feature, _peer_input(feature, wrist, ecg_counts)[:epochs])
                yield Row(processor, feature, *ours[feature], viper[feature][0], round(plain.mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--epochs", type=int, default=100)
    options = parser.parse_args()
    if options.epochs < 1:
        parser.error("--epochs must be at least 1")
    try:
        build.check_packages()
        rows = list(measure(options.epochs))
    except build.Unavailable as reason:
        raise SystemExit(str(reason)) from None
    if options.json:
        print(json.dumps([asdict(row) for row in rows], indent=1))
        return
    show_table(
        ("processor", "feature", "Epochlet", "worst", "viper", "viper / Epochlet", "plain C"),
        [
            (row.processor, row.feature, f"{row.instructions:,}", f"{row.worst_instructions:,}",
             f"{row.viper_instructions:,}", f"{row.viper_instructions / row.instructions:.1f}",
             f"{row.c_instructions:,}")
            for row in rows
        ],
        title="Instructions per epoch, under QEMU; a chip takes at least a cycle for each",
    )  # fmt: skip


if __name__ == "__main__":
    main()
