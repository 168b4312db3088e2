"""How long each profile keeps a soft timer waiting, and what that costs a whole `motor,ecg` node.

    python -m benchmarks.soft_timer

It needs what `benchmarks.processors` needs. Exits with 1 if a wait is over the limit or the node has a gap.
"""

import sys
import warnings

import numpy as np

import epochlet
from benchmarks.processors import PROCESSORS
from benchmarks.real_nodes import NODES, WITH_ECG, real_counts, real_signal, setup_of, worst_counts
from epochlet._engines.build import Implementation
from epochlet.cli._display import show_table
from tools.qemu import board, build
from tools.qemu.engine import Qemu, Wait

LONGEST_WAIT = 600_000
"""Instructions: 3.75 ms at 160 MHz, less than one period of a 250 Hz timer."""

_WORN_S = 120
_COUNTS_PER_G = 4096
_BIAS_V = 1.65


def longest_wait(profile: str, processor: str) -> Wait:
    setup, engine = setup_of(profile), Qemu(processor, watch=True)
    list(engine.replay(setup.node_config, [real_counts(setup), worst_counts(setup)]))
    assert engine.longest_wait is not None
    return engine.longest_wait


def worn(processor: str, kernels: Implementation, seconds: int = _WORN_S) -> board.Outcome:
    acceleration_g, ecg_mv = real_signal("acceleration", board.RATE_HZ), real_signal("ecg", board.RATE_HZ)
    rows = seconds * board.RATE_HZ
    counts = np.clip(np.rint(acceleration_g[:rows] * _COUNTS_PER_G), -32768, 32767).astype(np.int16)
    return board.wear(processor, "motor,ecg", counts, _BIAS_V + ecg_mv[:rows, 0] * board.ECG_GAIN / 1000, kernels)


def main() -> None:
    try:
        for processor in PROCESSORS:
            build.interpreter(processor)
    except build.Unavailable as reason:
        raise SystemExit(str(reason)) from None
    rows: list[list[object]] = []
    failed = False
    for profile in (*NODES, *WITH_ECG):
        waits = [longest_wait(profile, processor) for processor in PROCESSORS]
        rows.append([profile, *(f"{wait.instructions:,}" for wait in waits), f"{max(waits).start} to {max(waits).end}"])
        failed |= max(waits).instructions > LONGEST_WAIT
    show_table(("profile", *PROCESSORS, "from and to"), rows, title="The longest wait, in instructions under QEMU")

    rows = []
    implementations: tuple[Implementation, ...] = ("compiled", "viper")
    for processor in PROCESSORS:
        for kernels in implementations:
            outcome = worn(processor, kernels)
            with warnings.catch_warnings(action="ignore", category=epochlet.EpochletWarning):  # the gaps are counted
                gaps = len(epochlet.decode(outcome.stream)["gaps"])
            counts = (outcome.longest_wait.instructions, outcome.allocated, outcome.collection, outcome.unread, gaps)
            rows.append([processor, kernels, *(f"{count:,}" for count in counts)])
            failed |= kernels == "compiled" and gaps > 0
    headers = ("processor", "kernels", "longest wait", "allocated, B", "a collection", "samples not read", "gaps")
    show_table(headers, rows, title=f"A whole motor,ecg node for {_WORN_S} s, at 160 million instructions a second")
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
