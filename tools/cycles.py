"""Guard the cost of the assembly kernels. These are counts on the emulated core, not timings.

python tools/cycles.py             fail if a kernel takes over 3% more than tools/cycles.json says
python tools/cycles.py --update    record the present counts
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from types import FunctionType
from typing import Any

import numpy as np

from epochlet import planning
from epochlet.costs.bench import NODES
from epochlet.costs.stress import stress_signals
from epochlet.engines.cortex_m0 import CortexM0
from epochlet.playback import Playback
from epochlet.settings import load_settings
from epochlet.synthetic import synthetic_recording

RECORD = Path(__file__).with_suffix(".json")
ALLOWED_RISE = 0.03
_STRESS = ("spike on noise", "full-scale noise")
_SCENES_S = ((10, 20), (80, 95))  # rest turning into tremor; a walk


class CountingCore(CortexM0):
    def __init__(self) -> None:
        self.calls: dict[str, list[int]] = defaultdict(list)
        super().__init__()

    def _emulated(self, kernel: FunctionType) -> Callable[..., int]:
        run = super()._emulated(kernel)

        def call(*arguments: Any) -> int:
            before = self.core.cycles
            result = run(*arguments)
            self.calls[f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"].append(self.core.cycles - before)
            return result

        return call


def count() -> dict[str, dict[str, int]]:
    """The mean and the worst call of each kernel on each standard node."""
    counts = {}
    for name in NODES:
        settings = load_settings(name)
        rate_hz = planning.node_rate_hz(settings)
        playback = Playback(synthetic_recording(planning.needs_of(settings), rate_hz, 120), settings)
        samples = np.vstack(list(playback.counts()))
        stress = stress_signals(5 * rate_hz, samples.shape[1])
        blocks = [samples[start * rate_hz : stop * rate_hz] for start, stop in _SCENES_S]
        engine = CountingCore()
        list(engine.play(playback.setup.plan, [*blocks, *(stress[key] for key in _STRESS)]))
        for kernel, cycles in sorted(engine.calls.items()):
            counts[f"{kernel} in {name}"] = {"mean": round(mean(cycles)), "worst": max(cycles)}
    return counts


def complaints(counts: dict[str, dict[str, int]], recorded: dict[str, dict[str, int]]) -> list[str]:
    found = [f"{kernel} is not both measured and on record" for kernel in sorted(counts.keys() ^ recorded.keys())]
    for kernel in sorted(counts.keys() & recorded.keys()):
        for kind, cycles in counts[kernel].items():
            if cycles > recorded[kernel][kind] * (1 + ALLOWED_RISE):
                found.append(f"{kernel}: the {kind} rose from {recorded[kernel][kind]:,} to {cycles:,} cycles")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--update", action="store_true")
    counts = count()
    if parser.parse_args().update:
        lines = ",\n".join(f"  {json.dumps(kernel)}: {json.dumps(cycles)}" for kernel, cycles in counts.items())
        RECORD.write_text(f"{{\n{lines}\n}}\n", newline="\n")
    elif found := complaints(counts, json.loads(RECORD.read_text())):
        raise SystemExit("\n".join([*found, "If that is meant, run: python tools/cycles.py --update"]))


if __name__ == "__main__":
    main()
