"""What a whole gait node costs on the emulated RP2040, over a minute in which it makes an attractor.

    python -m benchmarks.gait_cost [STRIDE_S ...]

The walks are synthetic, and each takes some minutes. The wearer in `epochlet bench` also rests,
so its mean is lower. Exits with 1 above 1% of 125 MHz.
"""

import sys

import numpy as np

from epochlet._engines import open_engine
from epochlet.api import Options, prepare
from epochlet.cli._display import show_table
from epochlet_node.harness.replay import BLOCK_SAMPLES

CLOCK_HZ = 125e6
RATE_HZ = 100
SECONDS = 76  # the first attractor is sent by 74 s


def cost(stride_s: float) -> tuple[float, float, int | None]:
    """The share of the processor, the longest call in seconds, and the heap in bytes."""
    phase = 2 * np.pi * np.arange(SECONDS * RATE_HZ) / RATE_HZ / stride_s
    walk_g = np.column_stack([np.sin(phase), 0.4 * np.sin(2 * phase), 1 + 0.6 * np.cos(phase)])
    walk_g += np.random.default_rng(0).normal(0, 0.05, walk_g.shape)
    replay = prepare(walk_g, "gait", Options(rate_hz=RATE_HZ, units="g", channels=[0, 1, 2]))
    if len(replay.tables(open_engine("host"))["strides"]) < 60 / stride_s:
        sys.exit(f"Strides of {stride_s:g} s are not found, so their cost would mean nothing.")
    timing = open_engine("pico").time(replay.setup.node_config, list(replay.counts()), [(-1, "feed")])
    blocks = round(60 * RATE_HZ / BLOCK_SAMPLES)
    seconds = np.array(timing.cycles[0][-blocks:]) / CLOCK_HZ
    return seconds.sum() / (blocks * BLOCK_SAMPLES / RATE_HZ), seconds.max(), timing.heap_bytes


def main() -> None:
    costs = {stride_s: cost(stride_s) for stride_s in [*map(float, sys.argv[1:])] or [0.55, 1.1, 3.8]}
    show_table(
        ("stride (s)", "processor", "longest call (ms)", "heap (bytes)"),
        [(stride_s, f"{share:.2%}", f"{1e3 * call_s:.0f}", heap) for stride_s, (share, call_s, heap) in costs.items()],
    )
    print("The emulator has no wait states and no flash cache misses, so a real chip takes more.")
    sys.exit(int(any(share > 0.01 for share, _, _ in costs.values())))


if __name__ == "__main__":
    main()
